//! Runs the commands of the page on workers.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::process::Process;
use crate::site::{PROGRAM, Site};

const PAGE: &str = include_str!("../../../docs/workers.md");

/// The fenced blocks of one language, joined.
fn blocks(language: &str) -> String {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[tokio::test]
async fn the_page_goes_from_a_file_to_servers_with_workers() {
    let site = Site::new();
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/data/flights.csv");
    std::fs::copy(data, site.path("flights.csv")).unwrap();

    // The page's ports are among 7100 to 7199. These are below those that the system hands out.
    let is_free = |hundreds: &u32| {
        (0..30).all(|rest| TcpListener::bind(format!("127.0.0.1:{hundreds}{rest:02}")).is_ok())
    };
    let hundreds = (200 + std::process::id() % 90..300).find(is_free).unwrap();
    let script = blocks("sh").replace(":71", &format!(":{hundreds}"));

    // The example `pirql` is the command line itself, built within this workspace.
    let programs = Path::new(PROGRAM).parent().unwrap().display();
    let path = format!(
        "{programs}:{programs}/examples:{}",
        std::env::var("PATH").unwrap()
    );
    let mut command = Command::new("bash");
    command
        .args([
            "-ec",
            &format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"),
        ])
        .current_dir(site.path(""))
        .env_clear()
        .env("PATH", path)
        .env("PIRQL_CACHE", site.path("cache"));
    let log = Process::start(command).succeed().await;

    let shown = blocks("output");
    let mut printed = log.lines();
    assert!(!shown.is_empty());
    assert!(
        shown.lines().all(|line| printed.any(|own| own == line)),
        "{log}"
    );
}
