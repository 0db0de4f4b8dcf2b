//! A verified local copy of a database that lies in a store.

use std::fs;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use pirql_protocol::store::{CATALOG_FILE, Database};

use crate::cache::{self, Lock, PARTIAL};
use crate::environment::Environment;
use crate::error::{Result, StorageError};
use crate::location::Location;
use crate::manifest::{CatalogWatch, DataFile, Manifest, is_data_name};
use crate::store::{Object, Store, Transfer};

/// A folder of the cache that follows one database.
///
/// The folder only ever holds a version that was published, with all of its files checked. It
/// changes as a build changes a folder, so a server can watch it.
pub struct Replica {
    pub(crate) store: Store,
    folder: PathBuf,
    watch: CatalogWatch,
    /// The catalog that this replica last put in the folder, or found whole there.
    taken: Option<Bytes>,
}

/// Which of the files that the cache already has are fetched again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refetch {
    /// None. They were checked when they came, and each blob is checked again when it is used.
    None,
    /// Those that no longer match their checksums.
    Damaged,
    /// All, so that the store's own copies are checked.
    All,
}

/// What one pull fetched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pulled {
    /// How many data files.
    pub files: usize,
    /// Their size together.
    pub bytes: u64,
}

/// Whether a location holds a catalog. One that may not be read counts as absent, which is how
/// buckets that cannot be listed report absence.
pub fn is_database(location: &Location) -> Result<bool> {
    let store = Store::open(location, &Environment::of_process())?;
    match store.head(&store.key(CATALOG_FILE)) {
        Err(StorageError::Denied { .. }) => Ok(false),
        outcome => Ok(outcome?.is_some()),
    }
}

impl Replica {
    /// Finds the database's folder in the cache. Nothing is fetched yet.
    pub fn open(location: &Location) -> Result<Self> {
        Self::within(location, &Environment::of_process())
    }

    pub(crate) fn within(location: &Location, environment: &Environment) -> Result<Self> {
        let store = Store::open(location, environment)?;
        let databases = environment.cache_folder()?.join("databases");
        Ok(Self {
            folder: databases.join(store.identity()),
            store,
            watch: CatalogWatch::default(),
            taken: None,
        })
    }

    /// The folder. It holds a database once any process has pulled one.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Brings the folder to the version that the store holds now. After a failure it holds the
    /// version that it held before.
    pub fn pull(&mut self, refetch: Refetch) -> Result<Pulled> {
        let lock = self.lock()?;
        Ok(self.pull_locked(&lock, refetch)?.1)
    }

    pub(crate) fn lock(&self) -> Result<Lock> {
        Lock::wait_for(&self.folder)
    }

    /// As [`Replica::pull`], and also returns the catalog. That is read under the lock, so that no
    /// process can put an older version back.
    pub(crate) fn pull_locked(&mut self, _: &Lock, refetch: Refetch) -> Result<(Object, Pulled)> {
        let mut catalog = self.watch.read(&self.store)?;
        loop {
            let missing = match self.take_version(&catalog, refetch) {
                Err(StorageError::NotFound { url, .. }) => url,
                outcome => return outcome.map(|pulled| (catalog, pulled)),
            };

            // A writer may have replaced the catalog and removed its data since it was read. What
            // has come so far stays in the folder, so each try has less to fetch.
            self.watch = CatalogWatch::default();
            let newer = self.watch.read(&self.store)?;
            if newer.bytes == catalog.bytes {
                return Err(StorageError::MissingData(missing));
            }
            catalog = newer;
        }
    }

    /// Puts a version that this process has just published into the folder, with no download. If
    /// the store already holds a later version, only the data files are kept, for the next pull.
    pub(crate) fn adopt(&mut self, source: &Path, manifest: &Manifest, json: &[u8]) -> Result<()> {
        let _lock = self.lock()?;
        for file in &manifest.files {
            let path = self.folder.join(&file.name);
            if !path.exists() {
                cache::link(&source.join(&file.name), &path)
                    .map_err(StorageError::of_cache(&path))?;
            }
        }

        let catalog = self.watch.read(&self.store)?;
        if catalog.bytes == json {
            self.take_version(&catalog, Refetch::None)?;
        }
        Ok(())
    }

    /// Fetches a version's files, then puts its catalog in place, then removes all other files.
    fn take_version(&mut self, catalog: &Object, refetch: Refetch) -> Result<Pulled> {
        // Most polls find nothing new, and a catalog can be too large to parse each time.
        let is_in_place =
            Database::read_catalog(&self.folder).is_ok_and(|own| own == catalog.bytes);
        if is_in_place && refetch == Refetch::None && self.taken.as_ref() == Some(&catalog.bytes) {
            return Ok(Pulled::default());
        }

        let manifest = Manifest::parse(&self.store, &catalog.bytes)?;
        cache::remove_files(&self.folder, |name| name.ends_with(PARTIAL));

        let mut wanted = Vec::new();
        for file in &manifest.files {
            let path = self.folder.join(&file.name);
            let is_good = match refetch {
                Refetch::None => path.exists(),
                Refetch::Damaged => file.matches(&path).unwrap_or(false),
                Refetch::All => false,
            };
            if !is_good {
                wanted.push(file);
            }
        }
        let pulled = self.fetch(&wanted);
        cache::remove_files(&self.folder, |name| name.ends_with(PARTIAL));
        let pulled = pulled?;

        if !is_in_place {
            let path = self.folder.join(CATALOG_FILE);
            let partial = path.with_extension(PARTIAL);
            fs::write(&partial, &catalog.bytes)
                .and_then(|()| cache::install(&partial, &path))
                .map_err(StorageError::of_cache(&path))?;
        }

        // A process that still serves an older version has its files mapped, and so keeps them.
        cache::remove_files(&self.folder, |name| {
            is_data_name(name) && !manifest.has(name)
        });
        self.taken = Some(catalog.bytes.clone());
        Ok(pulled)
    }

    /// Downloads data files. Each gets its name only once all of its blobs have been checked.
    fn fetch(&self, files: &[&DataFile]) -> Result<Pulled> {
        let mut transfers = Vec::new();
        for file in files {
            transfers.push(Transfer {
                key: self.store.key(&file.name),
                path: self.folder.join(&file.name).with_extension(PARTIAL),
                size: file.length,
                e_tag: None,
            });
        }

        let failed = StorageError::of_cache(&self.folder);
        self.store.download(&transfers, |nth| {
            let Transfer { key, path, .. } = &transfers[nth];
            if !files[nth].matches(path).map_err(&failed)? {
                let what = "some of it does not match its checksum";
                return Err(self.store.damaged(key, what));
            }
            cache::install(path, &self.folder.join(&files[nth].name)).map_err(&failed)
        })?;

        let mut pulled = Pulled::default();
        for file in files {
            let metadata = fs::metadata(self.folder.join(&file.name)).map_err(&failed)?;
            pulled.files += 1;
            pulled.bytes += metadata.len();
        }
        Ok(pulled)
    }
}
