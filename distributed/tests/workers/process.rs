//! A process that a test started, and that ends with the test.

use std::fs::{self, File};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

/// How long anything may take. It only keeps a broken test from hanging.
const DEADLINE: Duration = Duration::from_secs(180);

pub(crate) struct Process {
    child: Child,
    /// Both of its outputs.
    log: NamedTempFile,
}

impl Process {
    pub(crate) fn start(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = File::options().append(true).open(&log).unwrap();
        command
            .stdin(Stdio::null())
            .stdout(file.try_clone().unwrap())
            .stderr(file);
        let child = command.spawn().unwrap();
        Self { child, log }
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until the log has this text, and returns the rest of that line.
    pub(crate) async fn wait_for(&mut self, text: &str) -> String {
        until(async || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let log = self.log();
            let rest = log
                .split_once(text)
                .and_then(|(_, rest)| rest.split_once('\n'));
            assert!(
                rest.is_some() || !has_ended,
                "it ended without {text:?}:\n{log}"
            );
            rest.map(|(line, _)| line.to_owned())
        })
        .await
    }

    /// The URL at which a worker or a server listens, once it does.
    pub(crate) async fn url(&mut self) -> String {
        let rest = self.wait_for(r#""listening","url":""#).await;
        rest.split('"').next().unwrap().to_owned()
    }

    /// Waits for its end, which must be a success. Returns its log.
    pub(crate) async fn succeed(mut self) -> String {
        let status = until(async || self.child.try_wait().unwrap()).await;
        assert!(status.success(), "{}", self.log());
        self.log()
    }

    /// Waits for its end, which must be an error with this text. Returns its log.
    pub(crate) async fn fail(mut self, message: &str) -> String {
        let status = until(async || self.child.try_wait().unwrap()).await;
        let log = self.log();
        assert_eq!(status.code(), Some(1), "{log}");
        let (_, error) = log.split_once("\nerror: ").unwrap_or(("", &log));
        assert!(error.contains(message), "no {message:?} in:\n{log}");
        log
    }

    /// Ends it at once, as a machine's failure would.
    pub(crate) fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    /// The bytes of data files that it has mapped, by the kernel's account.
    pub(crate) fn mapped_bytes(&self) -> u64 {
        let maps = fs::read_to_string(format!("/proc/{}/maps", self.child.id())).unwrap();
        let mut bytes = 0;
        for line in maps.lines().filter(|line| line.contains(".data")) {
            let (start, end) = line.split(' ').next().unwrap().split_once('-').unwrap();
            bytes +=
                u64::from_str_radix(end, 16).unwrap() - u64::from_str_radix(start, 16).unwrap();
        }
        bytes
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Tries something until it gives a value.
pub(crate) async fn until<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(start.elapsed() < DEADLINE, "it did not happen in time");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
