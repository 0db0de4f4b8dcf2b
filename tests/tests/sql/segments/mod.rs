//! Tables that are appended to, and that so have several segments.

mod files;
mod huge;
mod keeping;
mod random;
mod stored;

use std::path::PathBuf;

use pirql::{Builder, Database, Updated, Updater};
use tempfile::TempDir;

use crate::support::rows;

/// A folder with input files and one database.
struct Site(TempDir);

impl Site {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn folder(&self) -> PathBuf {
        self.0.path().join("db")
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    async fn build(&self, builder: Builder) -> Database {
        builder.build_into(self.folder()).await.unwrap()
    }

    async fn append(&self, name: &str, content: impl AsRef<[u8]>) -> pirql::Result<Updated> {
        let updater = Updater::new().file(self.file(name, content));
        updater.append_to(self.folder()).await
    }

    fn open(&self) -> Database {
        Database::open(self.folder()).unwrap()
    }

    async fn rows(&self, script: &str) -> Vec<String> {
        rows(&self.open().client(), script).await
    }

    /// The name and the bytes of each file in the database's folder.
    fn contents(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut all = Vec::new();
        for entry in std::fs::read_dir(self.folder()).unwrap() {
            let entry = entry.unwrap();
            all.push((
                entry.file_name().into(),
                std::fs::read(entry.path()).unwrap(),
            ));
        }
        all.sort();
        all
    }
}

fn sizes(database: &Database, table: &str) -> Vec<u64> {
    let mut tables = database.description().tables.into_iter();
    tables.find(|own| own.name == table).unwrap().segments
}
