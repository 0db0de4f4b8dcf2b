//! A real S3 server with one bucket.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use reqwest::Method;
use tempfile::NamedTempFile;

use super::gate::Gate;
use super::user::User;
use crate::fleet::{http, until};

/// moto checks no signature, but takes a request without one for a stranger's.
const AUTHORIZATION: &str = "AWS4-HMAC-SHA256 Credential=key/20240101/us-east-1/s3/aws4_request";

/// One moto process, whose bucket is `s3://lake`.
pub(super) struct Moto {
    _process: Process,
    url: String,
    /// What pirql's requests pass through.
    pub(super) gate: Gate,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Moto {
    /// Without moto it fails under `PIRQL_REQUIRE_MOTO=1`, and else says so.
    pub(super) async fn start() -> Option<Self> {
        let log = NamedTempFile::new().unwrap();
        let child = Command::new(program()?)
            .args(["--host", "127.0.0.1", "--port", "0"])
            .env_clear()
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(File::create(&log).unwrap())
            .spawn();
        let mut process = Process(child.unwrap());

        let url = until(async || {
            let text = fs::read_to_string(&log).unwrap();
            assert!(process.0.try_wait().unwrap().is_none(), "{text}");
            let (_, rest) = text.split_once("Running on ")?;
            Some(rest.split_once('\n')?.0.to_owned())
        })
        .await;
        let moto = Self {
            _process: process,
            gate: Gate::before(&url).await,
            url,
        };
        moto.request(Method::PUT, "", Vec::new()).await;
        Some(moto)
    }

    /// Someone with a cache of their own, for whom both `s3://lake` and `gs://lake` are the bucket.
    pub(super) fn user(&self) -> User {
        User::new(&[
            ("AWS_ENDPOINT_URL", &self.gate.url),
            ("AWS_ACCESS_KEY_ID", "key"),
            ("AWS_SECRET_ACCESS_KEY", "secret"),
            ("GOOGLE_BASE_URL", &self.gate.url),
            ("GOOGLE_BEARER_TOKEN", "token"),
        ])
    }

    pub(super) async fn put(&self, key: &str, content: impl Into<Vec<u8>>) {
        self.request(Method::PUT, &format!("/{key}"), content.into())
            .await;
    }

    pub(super) async fn get(&self, key: &str) -> Vec<u8> {
        self.request(Method::GET, &format!("/{key}"), Vec::new())
            .await
    }

    pub(super) async fn delete(&self, key: &str) {
        self.request(Method::DELETE, &format!("/{key}"), Vec::new())
            .await;
    }

    /// The keys that end like this, in order.
    pub(super) async fn keys(&self, ending: &str) -> Vec<String> {
        let listing = self.request(Method::GET, "?list-type=2", Vec::new()).await;
        let listing = String::from_utf8(listing).unwrap();
        let keys = listing.split("<Key>").skip(1);
        keys.map(|rest| rest.split('<').next().unwrap().to_owned())
            .filter(|key| key.ends_with(ending))
            .collect()
    }

    async fn request(&self, method: Method, rest: &str, body: Vec<u8>) -> Vec<u8> {
        let url = format!("{}/lake{}", self.url, rest.replace('%', "%25"));
        let request = http().request(method, url).body(body);
        let response = request.header("authorization", AUTHORIZATION).send().await;
        let response = response.unwrap().error_for_status().unwrap();
        response.bytes().await.unwrap().into()
    }
}

fn program() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut programs = std::env::split_paths(&path).map(|folder| folder.join("moto_server"));
    if let Some(program) = programs.find(|program| program.is_file()) {
        return Some(program);
    }

    let is_required = std::env::var_os("PIRQL_REQUIRE_MOTO").is_some_and(|value| value == "1");
    assert!(!is_required, "moto is not installed");

    // The harness would capture `eprintln!`.
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let notice =
        format!("\nOBJECT STORAGE TESTS DID NOT RUN: there is no moto_server for {test}\n");
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    None
}
