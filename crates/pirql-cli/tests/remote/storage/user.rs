//! Someone who runs the binary, with a folder and a cache of their own.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::fleet::{PIRQL, Ran, Server, assert_has, run};

/// Its results tell which of the records of [`ids`] a table `t` has.
pub(super) const TOTALS: &str = "SELECT count(*), sum(id) FROM t";

pub(super) struct User {
    folder: TempDir,
    variables: Vec<(String, String)>,
}

/// A file with one record for each of these ids.
pub(super) fn ids(range: Range<u32>) -> String {
    let lines = range.map(|id| format!("{id},k{}\n", id % 7));
    format!("id,kind\n{}", lines.collect::<String>())
}

/// What [`TOTALS`] gives for the ids below `end`.
pub(super) fn totals(end: u32) -> String {
    format!("{end},{}", end * (end - 1) / 2)
}

impl User {
    pub(super) fn new(variables: &[(&str, &str)]) -> Self {
        let mut user = Self {
            folder: TempDir::new().unwrap(),
            variables: Vec::new(),
        };
        for (name, value) in variables {
            user.set(name, value);
        }
        user
    }

    pub(super) fn set(&mut self, name: &str, value: &str) {
        self.variables.push((name.to_owned(), value.to_owned()));
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(super) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// Runs a command whose arguments have no spaces.
    pub(super) async fn run(&self, line: &str) -> Ran {
        let mut command = self.command();
        command.args(line.split(' '));
        run(command).await
    }

    /// The standard output of a command that must succeed.
    pub(super) async fn succeed(&self, line: &str) -> String {
        let ran = self.run(line).await;
        assert_eq!(ran.code, 0, "{line}: {}", ran.err);
        ran.out
    }

    /// Runs a command that must fail with this in its message, which must not name a local copy.
    pub(super) async fn fail(&self, line: &str, message: &str) {
        let ran = self.run(line).await;
        assert_eq!(ran.code, 1, "{line}: {}", ran.err);
        assert_has(&ran.err, message);
        assert!(!ran.err.contains("scratch"), "{}", ran.err);
    }

    /// Writes a table `t` with these ids, and builds it at a path or a URL.
    pub(super) async fn build(&self, out: &str, range: Range<u32>) -> String {
        self.write("t.csv", ids(range));
        self.succeed(&format!("build t.csv --out {out}")).await
    }

    pub(super) async fn append(&self, database: &str, range: Range<u32>) -> Ran {
        let name = format!("t-{}.csv", range.start);
        self.write(&name, ids(range));
        self.run(&format!("append {database} {name}")).await
    }

    /// The rows of a statement on a database or on files, as CSV.
    pub(super) async fn ask(&self, source: &str, sql: &str) -> String {
        let mut command = self.command();
        command.args([
            "sql",
            source,
            "--backend",
            "cpu",
            "--format",
            "csv",
            "-c",
            sql,
        ]);
        let ran = run(command).await;
        assert_eq!(ran.code, 0, "{source}: {}", ran.err);
        ran.out.lines().skip(1).collect::<Vec<_>>().join(" ")
    }

    pub(super) async fn serve(&self, url: &str, id: usize) -> Server {
        let flags = ["--poll", "1", "--backend", "cpu"];
        Server::start_as(self.command(), Path::new(url), id, &flags).await
    }

    /// The files anywhere in the cache whose names end like this, in order.
    pub(super) fn cached(&self, ending: &str) -> Vec<PathBuf> {
        let mut files = files_below(&self.path("cache"));
        files.retain(|path| path.to_str().unwrap().ends_with(ending));
        files
    }

    fn command(&self) -> Command {
        let mut command = Command::new(PIRQL);
        command
            .current_dir(&self.folder)
            .env_clear()
            .env("PIRQL_CACHE", self.path("cache"))
            .envs(self.variables.clone());
        command
    }
}

/// All files anywhere in a folder, in order.
pub(super) fn files_below(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.path().is_dir() {
            files.extend(files_below(&entry.path()));
        } else {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}
