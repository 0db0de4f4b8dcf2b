//! Starts servers, and stops them when a test ends.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::{Builder, Client, Cluster, Database};
use pirql_protocol::http::Status;
use pirql_tests::{Oracle, RandomTable};
use tempfile::TempDir;

pub(crate) const PIRQL: &str = env!("CARGO_BIN_EXE_pirql");

/// How long a test waits for anything before it fails.
const PATIENCE: Duration = Duration::from_secs(90);
/// Far past `PATIENCE`, so a test fails if its client waits for a time-out.
const NO_TIMEOUT: Duration = Duration::from_secs(3600);

/// One page of a lookup, which needs two answers.
pub(crate) const POINT: &str = "SELECT count(*), sum(small) FROM t WHERE id = 7";
/// A scan, which downloads keys and has group labels.
pub(crate) const GROUPED: &str = "SELECT id, sum(small) FROM t WHERE name LIKE '%1%' GROUP BY id";

/// So many records make a scan for [`GREATEST`] take two rounds on a [`shuffled`] table.
pub(crate) const MANY: i64 = 200_000;
/// It counts the matches by slice, and then fetches one slice. It gives 199,996 above the least.
pub(crate) const GREATEST: &str = "SELECT max(x) FROM t WHERE g = 1";

pub(crate) struct Server {
    child: Child,
    log: tempfile::NamedTempFile,
    pub(crate) url: String,
}

impl Server {
    pub(crate) async fn start(folder: &Path, id: usize, flags: &[&str]) -> Self {
        Self::start_as(Command::new(PIRQL), folder, id, flags).await
    }

    /// As [`Server::start`], with a command for the binary that has its own environment.
    pub(crate) async fn start_as(
        mut command: Command,
        folder: &Path,
        id: usize,
        flags: &[&str],
    ) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        command
            .arg("serve")
            .arg(folder)
            .args(["--id", &id.to_string(), "--listen", "127.0.0.1:0"])
            .args(flags);
        let child = command
            .stdin(Stdio::null())
            .stderr(File::create(&log).unwrap())
            .spawn()
            .unwrap();
        let mut server = Self {
            child,
            log,
            url: String::new(),
        };
        server.url = until(async || {
            assert!(
                server.child.try_wait().unwrap().is_none(),
                "{}",
                server.log()
            );
            server
                .events()
                .iter()
                .find_map(|event| Some(event["url"].as_str()?.to_owned()))
        })
        .await;
        server
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// The log's whole lines, each of which must be JSON.
    pub(crate) fn events(&self) -> Vec<serde_json::Value> {
        let log = self.log();
        let lines = log
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'));
        lines
            .map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{log}")))
            .collect()
    }

    pub(crate) fn socket(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    pub(crate) async fn exit(&mut self) -> ExitStatus {
        until(async || self.child.try_wait().unwrap()).await
    }

    pub(crate) async fn get(&self, route: &str) -> reqwest::Response {
        http()
            .get(format!("{}{route}", self.url))
            .send()
            .await
            .unwrap()
    }

    pub(crate) async fn status(&self) -> Status {
        Status::parse(&self.get("/v1/status").await.bytes().await.unwrap()).unwrap()
    }

    /// A sample of `/metrics`, by its name and labels. One that is absent is zero.
    pub(crate) async fn metric(&self, name: &str) -> u64 {
        let text = self.get("/metrics").await.text().await.unwrap();
        text.lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
            .unwrap_or(0)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// All of a database's servers, each over a folder that it built for itself.
pub(crate) struct Fleet {
    pub(crate) servers: Vec<Server>,
    pub(crate) database: Database,
    root: TempDir,
}

impl Fleet {
    pub(crate) async fn start(builder: &Builder, flags: &[&str]) -> Self {
        let mut fleet = Self::unstarted(builder).await;
        for id in 0..fleet.database.description().servers as usize {
            if id > 0 {
                builder.build_into(fleet.folder(id)).await.unwrap();
            }
            fleet
                .servers
                .push(Server::start(&fleet.folder(id), id, flags).await);
        }
        fleet
    }

    /// With only server 0's folder.
    pub(crate) async fn unstarted(builder: &Builder) -> Self {
        let root = TempDir::new().unwrap();
        Self {
            servers: Vec::new(),
            database: builder.build_into(root.path().join("0")).await.unwrap(),
            root,
        }
    }

    /// Of a random table `t`, with privacy 1 and the default spare.
    pub(crate) async fn random(servers: u32) -> (Self, Oracle) {
        let table = RandomTable::random(1, 200);
        (
            Self::start(&table.builder().servers(servers), &[]).await,
            Oracle::of(&table).await,
        )
    }

    pub(crate) fn folder(&self, id: usize) -> PathBuf {
        self.root.path().join(id.to_string())
    }

    /// Writes a file beside the folders, and returns its path.
    pub(crate) fn write(&self, name: &str, text: &str) -> String {
        let path = self.root.path().join(name);
        fs::write(&path, text).unwrap();
        path.to_str().unwrap().to_owned()
    }

    pub(crate) fn urls(&self) -> Vec<String> {
        self.servers
            .iter()
            .map(|server| server.url.clone())
            .collect()
    }

    /// Rebuilds one server's folder, and waits until it serves that.
    pub(crate) async fn update(&self, id: usize, builder: &Builder) {
        let digest = builder
            .build_into(self.folder(id))
            .await
            .unwrap()
            .description()
            .digest;
        eventually(async || {
            self.servers[id].status().await.versions[0]
                .digest
                .to_string()
                == digest
        })
        .await;
    }
}

/// A table `t` whose `id` counts from 0, and whose `small` is `value` throughout.
pub(crate) fn counted(records: i64, value: i64) -> Builder {
    let (ids, values) = (
        Int64Array::from_iter_values(0..records),
        Int64Array::from_value(value, records as usize),
    );
    let batch =
        RecordBatch::try_from_iter([("id", Arc::new(ids) as _), ("small", Arc::new(values) as _)]);
    Builder::new().table("t", [batch.unwrap()]).index("id")
}

/// A table `t` whose `x` takes each value from `least` up once, in a shuffled order. Its `g` is how
/// far `x` is above `least`, modulo 5. `records` must be no multiple of 7,919.
pub(crate) fn shuffled(records: i64, least: i64) -> Builder {
    let steps = (0..records).map(|record| record * 7919 % records);
    let values = Int64Array::from_iter_values(steps.clone().map(|step| least + step));
    let groups = Int64Array::from_iter_values(steps.map(|step| step % 5));
    let batch =
        RecordBatch::try_from_iter([("g", Arc::new(groups) as _), ("x", Arc::new(values) as _)]);
    Builder::new().table("t", [batch.unwrap()])
}

pub(crate) fn cluster(urls: &[String]) -> Cluster {
    Cluster::new(urls).timeout(NO_TIMEOUT)
}

pub(crate) async fn connect(urls: &[String]) -> Client {
    soon(cluster(urls).connect()).await.unwrap()
}

/// A client that plans no lookup and no read.
pub(crate) async fn scanner(cluster: Cluster) -> Client {
    let client = soon(cluster.connect()).await.unwrap();
    client.query("SET plan = 'scan'").await.unwrap();
    client
}

/// The text of the error that a cluster is refused with.
pub(crate) async fn refusal(cluster: Cluster) -> String {
    soon(cluster.connect()).await.unwrap_err().to_string()
}

pub(crate) struct Ran {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// `pirql sql` on these servers, with CSV results.
pub(crate) fn sql(urls: &[String], flags: &[&str]) -> Command {
    let mut command = Command::new(PIRQL);
    command.args([
        "sql",
        "--format",
        "csv",
        "--timeout",
        &NO_TIMEOUT.as_secs().to_string(),
    ]);
    command
        .args(urls.iter().flat_map(|url| ["--server", url]))
        .args(flags);
    command
}

pub(crate) async fn run(command: Command) -> Ran {
    let output = soon(
        tokio::process::Command::from(command)
            .stdin(Stdio::null())
            .kill_on_drop(true)
            .output(),
    )
    .await
    .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran {
        code: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// A plain HTTP client.
pub(crate) fn http() -> reqwest::Client {
    #[allow(deprecated, reason = "it makes no TLS connection")]
    let tls = rustls::ClientConfig::builder_with_provider(
        rustls::crypto::ring::default_provider().into(),
    );
    let tls = tls.with_safe_default_protocol_versions().unwrap();
    let tls = tls
        .with_root_certificates(rustls::RootCertStore::empty())
        .with_no_client_auth();
    reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .no_proxy()
        .timeout(PATIENCE)
        .build()
        .unwrap()
}

pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future)
        .await
        .expect("the test ran out of patience")
}

pub(crate) async fn until<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(done) = soon(attempt()).await {
            return done;
        }
        assert!(start.elapsed() < PATIENCE, "the test ran out of patience");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub(crate) async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    until(async || holds().await.then_some(())).await;
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in: {text}");
}
