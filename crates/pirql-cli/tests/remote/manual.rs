//! Runs the commands of the deployment page.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::fleet::{PIRQL, run};

pub(crate) const DEPLOY: &str = include_str!("../../../../docs/deploy.md");

/// The fenced blocks of one language, joined.
pub(crate) fn blocks(page: &str, language: &str) -> String {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[tokio::test]
async fn the_deployment_page_goes_from_a_file_to_a_tls_cluster() {
    let (folder, mut script) = (tempfile::tempdir().unwrap(), blocks(DEPLOY, "sh"));
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/data/flights.csv");
    std::fs::copy(data, folder.path().join("flights.csv")).unwrap();
    // The page's ports are 7100 to 7103. These are below those that the system hands out, and free
    // just now.
    let is_free =
        |tens: &u32| (0..4).all(|id| TcpListener::bind(format!("127.0.0.1:{tens}{id}")).is_ok());
    let tens = (2000 + std::process::id() % 900..3000)
        .find(is_free)
        .unwrap();
    script = script.replace(":710", &format!(":{tens}"));

    let programs = Path::new(PIRQL).parent().unwrap();
    let mut command = Command::new("bash");
    command
        .args([
            "-ec",
            &format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"),
        ])
        .current_dir(&folder);
    command
        .env(
            "PATH",
            format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()),
        )
        .env("no_proxy", "*");
    let ran = run(command).await;
    assert_eq!(ran.code, 0, "{}\n{}", ran.out, ran.err);
    let shown = blocks(DEPLOY, "output");
    let mut printed = ran.out.lines();
    assert!(
        !shown.is_empty() && shown.lines().all(|line| printed.any(|own| own == line)),
        "{}",
        ran.out
    );
}
