//! Runs the deployment page's nginx configuration with real nginx, in front of real servers.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use pirql::{Client, Cluster};
use pirql_tests::rows;
use tempfile::TempDir;

use crate::fleet::{
    Fleet, POINT, Server, assert_has, cluster, counted, eventually, refusal, scanner, soon, until,
};
use crate::keys::{P_256, P_521, make_identity};
use crate::manual::{DEPLOY, blocks};

/// On a table of [`LARGE_TABLE`] records, this is a scan whose query takes more than 1 MiB.
const LARGE_SCAN: &str = "SELECT count(*) FROM t WHERE id % 2 = 0";
const LARGE_TABLE: i64 = 80_000;

/// What the page leaves to the rest of nginx's configuration. It runs as one process, and keeps its
/// files in its own folder.
const MAIN_CONFIGURATION: &str = "
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr warn;
    events {}
    http {
        access_log off;
        client_body_temp_path body;
        proxy_temp_path proxy;
        fastcgi_temp_path fastcgi;
        uwsgi_temp_path uwsgi;
        scgi_temp_path scgi;
        include page.conf;
    }";

/// One nginx process, in front of one server.
struct Nginx {
    child: Child,
    /// Holds its configuration, its certificate `server.pem`, and its `log`.
    folder: TempDir,
    url: String,
}

/// How a test's proxies differ from the page's.
struct Setup {
    program: PathBuf,
    /// The page's configuration, as the test has changed it.
    configuration: String,
    /// The options of `openssl genpkey` for each proxy's key.
    key: &'static str,
}

impl Setup {
    /// The page's setup. Without nginx it fails under `PIRQL_REQUIRE_NGINX=1`, and else says so.
    fn of_the_page() -> Option<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let folders = std::env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
        for folder in folders {
            let program = folder.join("nginx");
            if program.is_file() {
                return Some(Self {
                    program,
                    configuration: blocks(DEPLOY, "nginx"),
                    key: P_256,
                });
            }
        }

        let is_required = std::env::var_os("PIRQL_REQUIRE_NGINX").is_some_and(|value| value == "1");
        assert!(!is_required, "nginx is not installed");

        // The harness would capture `eprintln!`.
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        let notice = format!("\nNGINX TESTS DID NOT RUN: there is no nginx for {test}\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
        None
    }

    /// Starts a proxy in front of each of a fleet's servers.
    async fn start(&self, fleet: &Fleet) -> Vec<Nginx> {
        let mut proxies = Vec::new();
        for server in &fleet.servers {
            proxies.push(until(async || self.try_to_start(server).await).await);
        }
        proxies
    }

    /// Returns `None` if another test took the port between its choice and nginx's start.
    async fn try_to_start(&self, server: &Server) -> Option<Nginx> {
        let folder = TempDir::new().unwrap();
        let path = folder.path().to_owned();
        make_identity(&path, "server", self.key);

        // Only the addresses and the folder of the key differ from the page's text.
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let mut page = self.configuration.clone();
        replace(&mut page, "127.0.0.1:7100", server.socket());
        replace(&mut page, "listen 443", &format!("listen {address}"));
        replace(&mut page, "/etc/pirql", path.to_str().unwrap());
        fs::write(path.join("page.conf"), page).unwrap();
        fs::write(path.join("nginx.conf"), MAIN_CONFIGURATION).unwrap();

        let child = Command::new(&self.program)
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(&path)
            .stdin(Stdio::null())
            .stderr(File::create(path.join("log")).unwrap())
            .spawn()
            .unwrap();
        let url = format!("https://{address}");
        let mut nginx = Nginx { child, folder, url };

        // nginx writes its process id once it listens.
        let pid_file = path.join("nginx.pid");
        eventually(async || pid_file.exists() || nginx.child.try_wait().unwrap().is_some()).await;
        if pid_file.exists() {
            return Some(nginx);
        }
        assert_has(&nginx.log(), "Address already in use");
        None
    }
}

impl Nginx {
    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Changes a part of the configuration, which must be there.
fn replace(configuration: &mut String, old: &str, new: &str) {
    assert_has(configuration, old);
    *configuration = configuration.replace(old, new);
}

fn cluster_of(proxies: &[Nginx]) -> Cluster {
    let urls: Vec<String> = proxies.iter().map(|proxy| proxy.url.clone()).collect();
    let mut cluster = cluster(&urls);
    for (id, proxy) in (0..).zip(proxies) {
        cluster = cluster.server_tls_ca(id, proxy.folder.path().join("server.pem"));
    }
    cluster
}

async fn connect(proxies: &[Nginx]) -> Client {
    soon(cluster_of(proxies).connect()).await.unwrap()
}

async fn error_of(client: &Client, sql: &str) -> String {
    soon(client.query(sql)).await.unwrap_err().to_string()
}

/// The address that each query came to a server from. The server must log at the level `debug`.
fn peers_of_queries(server: &Server) -> Vec<String> {
    let mut peers = Vec::new();
    for event in server.events() {
        if event["route"] == "query" {
            peers.push(event["peer"].to_string());
        }
    }
    peers
}

#[tokio::test]
async fn the_pages_proxy_passes_a_large_scan_and_keeps_its_connections() {
    let Some(setup) = Setup::of_the_page() else {
        return;
    };
    let fleet = Fleet::start(&counted(LARGE_TABLE, 3).servers(2), &["--log", "debug"]).await;
    let proxies = setup.start(&fleet).await;
    let client = scanner(cluster_of(&proxies)).await;

    for _ in 0..3 {
        let result = soon(client.query(LARGE_SCAN)).await.unwrap();
        assert_eq!(rows(&result), ["40000"]);
        assert!(result.stats().bytes_up > 1 << 20);
    }

    for server in &fleet.servers {
        let peers = peers_of_queries(server);
        assert!(peers.len() == 3 && peers[1] == peers[2], "{peers:?}");
    }
    // nginx warns whenever it keeps a body in a file.
    for proxy in &proxies {
        assert_eq!(proxy.log(), "");
    }
}

#[tokio::test]
async fn the_pages_proxy_survives_a_server_that_closes_idle_connections() {
    let Some(setup) = Setup::of_the_page() else {
        return;
    };
    let flags = ["--idle-timeout", "1", "--log", "debug"];
    let fleet = Fleet::start(&counted(50, 3).servers(2), &flags).await;
    let proxies = setup.start(&fleet).await;
    let client = connect(&proxies).await;
    client.query("SET plan = 'scan'").await.unwrap();

    // Each pause ends within two seconds of the idle time-out. A server that lingered for that long
    // would be sent a query that it never answers.
    for _ in 0..3 {
        tokio::time::sleep(Duration::from_millis(2500)).await;
        let result = soon(client.query(POINT)).await.unwrap();
        assert_eq!(rows(&result), ["1|3"]);
    }

    let peers = peers_of_queries(&fleet.servers[0]);
    assert!(peers.len() == 3 && peers[1] != peers[2], "{peers:?}");
}

#[tokio::test]
async fn a_proxys_default_body_limit_is_named() {
    let Some(mut setup) = Setup::of_the_page() else {
        return;
    };
    replace(&mut setup.configuration, "client_max_body_size 64m;", "");
    let fleet = Fleet::start(&counted(LARGE_TABLE, 3).servers(2), &[]).await;
    let proxies = setup.start(&fleet).await;
    let client = scanner(cluster_of(&proxies)).await;

    let error = error_of(&client, LARGE_SCAN).await;
    assert_has(&error, "413");
    assert_has(&error, "client_max_body_size 64m");
    assert_eq!(rows(&soon(client.query(POINT)).await.unwrap()), ["1|3"]);
}

#[tokio::test]
async fn a_hung_or_dead_server_behind_a_proxy_is_named() {
    let Some(mut setup) = Setup::of_the_page() else {
        return;
    };
    replace(
        &mut setup.configuration,
        "read_timeout 90s",
        "read_timeout 3s",
    );
    let mut fleet = Fleet::start(&counted(50, 3).servers(2), &[]).await;
    let proxies = setup.start(&fleet).await;
    let client = connect(&proxies).await;
    client.query("SET plan = 'scan'").await.unwrap();

    fleet.servers[1].signal("STOP");
    let error = error_of(&client, POINT).await;
    assert_has(&error, "504");
    assert_has(&error, "proxy_read_timeout");

    fleet.servers[1].signal("KILL");
    fleet.servers[1].exit().await;
    let error = error_of(&client, POINT).await;
    assert_has(&error, "502");
    assert_has(&error, "check that pirql serve is running");
}

#[tokio::test]
async fn a_proxys_key_that_clients_cannot_use_is_named() {
    let Some(mut setup) = Setup::of_the_page() else {
        return;
    };
    setup.key = P_521;
    let fleet = Fleet::start(&counted(50, 3).servers(2), &[]).await;
    let proxies = setup.start(&fleet).await;
    assert_has(&refusal(cluster_of(&proxies)).await, "such as P-521");
}
