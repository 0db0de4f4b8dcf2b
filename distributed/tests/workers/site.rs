//! One operator's machines: a folder that they share, a token, and perhaps an S3 server.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::Method;
use tempfile::TempDir;

use crate::process::Process;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_pirql-distributed");

pub(crate) const TOKEN: &str = "a-token-that-no-log-may-hold";

/// moto checks no signature, but takes a request without one for a stranger's.
const AUTHORIZATION: &str = "AWS4-HMAC-SHA256 Credential=key/20240101/us-east-1/s3/aws4_request";

pub(crate) struct Site {
    folder: TempDir,
    /// The S3 server and its URL. Its one bucket is `s3://lake`.
    moto: Option<(Process, String)>,
    machines: AtomicUsize,
}

/// A worker that listens.
pub(crate) struct Worker {
    pub(crate) process: Process,
    pub(crate) url: String,
    /// Its machine's own cache.
    pub(crate) cache: PathBuf,
}

impl Site {
    pub(crate) fn new() -> Self {
        let site = Self {
            folder: TempDir::new().unwrap(),
            moto: None,
            machines: AtomicUsize::new(0),
        };
        site.write("token", TOKEN);
        site
    }

    /// Without moto it fails under `PIRQL_REQUIRE_MOTO=1`, and else says so.
    pub(crate) async fn with_bucket() -> Option<Self> {
        let mut command = Command::new(find_moto()?);
        command
            .args(["--host", "127.0.0.1", "--port", "0"])
            .env_clear();
        let mut process = Process::start(command);
        let url = process.wait_for("Running on ").await;

        let site = Self {
            moto: Some((process, url)),
            ..Self::new()
        };
        site.request(Method::PUT, "", Vec::new()).await;
        Some(site)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// Starts the program on a new machine, with arguments that have no spaces.
    pub(crate) fn start(&self, line: &str) -> Process {
        self.start_with_cache(line, self.new_cache())
    }

    /// Starts a worker of a database, on a free port.
    pub(crate) async fn worker(&self, database: &str, flags: &str) -> Worker {
        let line = format!("worker {database} --listen 127.0.0.1:0 {flags}");
        self.worker_with_cache(&line, self.new_cache()).await
    }

    pub(crate) async fn workers(&self, count: usize, database: &str, flags: &str) -> Vec<Worker> {
        let mut workers = Vec::new();
        for _ in 0..count {
            workers.push(self.worker(database, flags).await);
        }
        workers
    }

    /// Starts a worker that has been killed again, on its machine and at its address.
    pub(crate) async fn restart(&self, worker: &mut Worker, database: &str, flags: &str) {
        let address = worker.url.trim_start_matches("http://");
        let line = format!("worker {database} --listen {address} {flags}");
        *worker = self.worker_with_cache(&line, worker.cache.clone()).await;
    }

    /// Starts a build or a server with these workers.
    pub(crate) fn start_with(&self, line: &str, workers: &[Worker]) -> Process {
        let mut line = format!("{line} --worker-token-file token");
        for worker in workers {
            line += &format!(" --worker {}", worker.url);
        }
        self.start(&line)
    }

    /// Starts server 0 of a database. Returns it once it listens, with its URL.
    pub(crate) async fn serve(&self, line: &str, workers: &[Worker]) -> (Process, String) {
        let line = format!("serve {line} --id 0 --listen 127.0.0.1:0");
        let mut server = self.start_with(&line, workers);
        let url = server.url().await;
        (server, url)
    }

    /// The names of the objects in one folder of the bucket, in order.
    pub(crate) async fn objects(&self, folder: &str) -> Vec<String> {
        let listing = self.request(Method::GET, "?list-type=2", Vec::new()).await;
        let listing = String::from_utf8(listing).unwrap();
        let prefix = format!("<Key>{folder}/");
        let names = listing.split(&prefix).skip(1);
        names
            .map(|rest| rest.split('<').next().unwrap().to_owned())
            .collect()
    }

    /// Sends a request to the bucket, and returns the body of its response.
    pub(crate) async fn request(&self, method: Method, rest: &str, body: Vec<u8>) -> Vec<u8> {
        let (_, url) = self.moto.as_ref().unwrap();
        let request = http()
            .request(method, format!("{url}/lake{rest}"))
            .body(body);
        let response = request.header("authorization", AUTHORIZATION).send().await;
        let response = response.unwrap().error_for_status().unwrap();
        response.bytes().await.unwrap().into()
    }

    async fn worker_with_cache(&self, line: &str, cache: PathBuf) -> Worker {
        let line = format!("{line} --token-file token --backend cpu");
        let mut process = self.start_with_cache(&line, cache.clone());
        let url = process.url().await;
        Worker {
            process,
            url,
            cache,
        }
    }

    fn new_cache(&self) -> PathBuf {
        let machine = self.machines.fetch_add(1, Ordering::Relaxed);
        self.path(&format!("cache-{machine}"))
    }

    /// The environment has nothing but the cache and moto, so no other store can be reached.
    fn start_with_cache(&self, line: &str, cache: PathBuf) -> Process {
        let mut command = Command::new(PROGRAM);
        command
            .args(line.split_whitespace())
            .current_dir(&self.folder)
            .env_clear()
            .env("PIRQL_CACHE", cache);
        if let Some((_, url)) = &self.moto {
            command
                .env("AWS_ENDPOINT_URL", url)
                .env("AWS_ACCESS_KEY_ID", "key")
                .env("AWS_SECRET_ACCESS_KEY", "secret");
        }
        Process::start(command)
    }
}

/// A client that uses no proxy.
pub(crate) fn http() -> reqwest::Client {
    #[allow(deprecated, reason = "ring lacks only a post-quantum key exchange")]
    let provider = rustls::crypto::ring::default_provider();
    _ = provider.install_default();
    reqwest::Client::builder().no_proxy().build().unwrap()
}

/// The names of the files in a folder, in order.
pub(crate) fn files_in(folder: PathBuf) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names.collect();
    names.sort();
    names
}

fn find_moto() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut programs = std::env::split_paths(&path).map(|folder| folder.join("moto_server"));
    if let Some(program) = programs.find(|program| program.is_file()) {
        return Some(program);
    }

    let is_required = std::env::var_os("PIRQL_REQUIRE_MOTO").is_some_and(|value| value == "1");
    assert!(!is_required, "moto is not installed");

    // The harness would capture `eprintln!`.
    let notice = "\nA TEST WITH OBJECT STORAGE DID NOT RUN: there is no moto_server\n";
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    None
}
