//! A built database, and its simulated servers.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use pirql_compiler::Snapshot;
use pirql_error::{Result, raise};
use pirql_exchange::Simulated;
use pirql_kernels::{BackendChoice, Cpu};
use pirql_protocol::client::KnownVersion;
use pirql_protocol::store;
use pirql_server::Engine;
use pirql_storage::Refetch;

use crate::client::Client;
use crate::description::Description;
use crate::storage;

/// What every server holds: the tables, their indexes and the catalog. Clones share it.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let [file, folder] = ["t.csv", "t.db"].map(|name| scratch.path().join(name));
/// std::fs::write(&file, "carrier;delay\nUA;11\nDL;-4\n")?;
/// let built = pirql::Builder::new().file(file).build_into(&folder).await?;
/// built.notes().iter().for_each(|note| eprintln!("{note}"));
///
/// let database = pirql::Database::open(&folder)?;
/// database.verify()?;
/// assert_eq!(database.size(), built.size());
/// let client = database.client_on(pirql::Backend::Cpu)?;
/// assert!(client.query("SELECT MIN(delay) FROM t").await?.to_string().contains("-4"));
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Database {
    stored: Arc<store::Database>,
    snapshot: Arc<Snapshot>,
    notes: Arc<[String]>,
}

/// Where servers compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU where the work is large enough to gain, and otherwise the CPU.
    #[default]
    Auto,
    /// The CPU, on all cores.
    Cpu,
    /// Any GPU adapter, even a software one.
    Gpu,
}

impl Database {
    /// Opens a folder that [`Builder::build_into`](crate::Builder::build_into) or `pirql build`
    /// wrote.
    ///
    /// The data is mapped, not read. Each part is checked against its checksum when it is first
    /// used.
    ///
    /// The folder can be a URL that begins with `s3://`, `gs://`, `az://` or `https://`. This then
    /// blocks until the files that the local cache lacks have been fetched and checked.
    ///
    /// # Errors
    ///
    /// [`Error::Storage`](crate::Error::Storage) if the folder cannot be read, holds no database,
    /// or holds one that is damaged or of a later format.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(folder.as_ref(), Refetch::None)
    }

    fn open_with(path: &Path, refetch: Refetch) -> Result<Self> {
        let folder = storage::local_folder(path, refetch)?;
        let stored = store::Database::open(&folder).map_err(raise::store)?;
        Self::new(stored, Vec::new())
    }

    pub(crate) fn with_further_notes(self, notes: Vec<String>) -> Self {
        Self {
            notes: self.notes.iter().cloned().chain(notes).collect(),
            ..self
        }
    }

    pub(crate) fn new(stored: store::Database, notes: Vec<String>) -> Result<Self> {
        let snapshot = Snapshot::new(KnownVersion::new(
            stored.digest(),
            Arc::clone(stored.catalog()),
        ))?;
        Ok(Self {
            stored: stored.into(),
            snapshot: snapshot.into(),
            notes: notes.into(),
        })
    }

    /// A client of servers simulated in this process, which take the same messages as remote ones.
    pub fn client(&self) -> Client {
        // Only a mistyped `PIRQL_INSTRUCTIONS` can fail, and it changes no answer.
        let backend = pirql_kernels::open(BackendChoice::Auto);
        self.client_with(backend.unwrap_or_else(|_| Arc::new(Cpu::detect())))
    }

    /// As [`Database::client`], with the servers on this back end.
    ///
    /// # Errors
    ///
    /// [`Error::Configuration`](crate::Error::Configuration) if [`Backend::Gpu`] is asked for and
    /// no adapter can be used, or if `PIRQL_INSTRUCTIONS` names no instruction set.
    pub fn client_on(&self, backend: Backend) -> Result<Client> {
        let choice = match backend {
            Backend::Auto => BackendChoice::Auto,
            Backend::Cpu => BackendChoice::Cpu,
            Backend::Gpu => BackendChoice::Gpu,
        };
        let backend = pirql_kernels::open(choice).map_err(raise::configuration)?;
        Ok(self.client_with(backend))
    }

    fn client_with(&self, backend: Arc<dyn pirql_kernels::Backend>) -> Client {
        let engine = Engine::new(Arc::clone(&self.stored), backend);
        Client::new(
            Arc::new(Simulated(engine.into())),
            Arc::clone(&self.snapshot),
        )
    }

    /// Its tables and keywords.
    pub fn description(&self) -> Description {
        Description::of(&self.snapshot)
    }

    /// What the build guessed or left out. A database opened from a folder has none.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The bytes that each server stores.
    pub fn size(&self) -> u64 {
        self.stored.size()
    }

    /// Reads all of the data, and checks it against its checksums.
    ///
    /// # Errors
    ///
    /// [`Error::Storage`](crate::Error::Storage) if any part is damaged.
    pub fn verify(&self) -> Result<()> {
        self.stored.verify().map_err(raise::store)
    }
}

/// As [`Database::open`], but all of a store's files are fetched, even those that are cached.
pub fn open_afresh(path: &Path) -> Result<Database> {
    Database::open_with(path, Refetch::All)
}

/// The stored form of a database.
pub fn stored(database: &Database) -> &Arc<store::Database> {
    &database.stored
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("digest", &self.stored.digest())
            .finish_non_exhaustive()
    }
}
