//! Makes what a writer left in a local folder the next version of a database in a store.
//!
//! The new data files go first, under names that their bytes fix, so writers cannot spoil each
//! other's. Then one conditional write replaces the catalog, if that is still the one which the
//! writer began from. So a version appears whole or not at all, and of two racing writers one wins.

use std::fs;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use pirql_protocol::store::CATALOG_FILE;

use crate::cache::{self, Scratch};
use crate::environment::Environment;
use crate::error::{Result, StorageError};
use crate::location::{Location, Provider};
use crate::manifest::{Manifest, read_catalog};
use crate::replica::{Refetch, Replica};
use crate::store::{Object, Store};
use crate::sweep::{Contents, MARK_FILE, sweep};

/// How often the catalog's write is tried, while it fails and the earlier catalog stays.
const TRIES: u32 = 4;

const FIRST_PAUSE: Duration = Duration::from_millis(200);

/// A version in the making. Dropping it leaves the store's database as it was.
pub struct Publication {
    replica: Replica,
    /// Where the writer works. Servers may be watching the replica's folder, so it cannot be there.
    scratch: Scratch,
    /// The catalog that is to be replaced.
    base: Option<Object>,
    /// The data files that the writer took over from the store.
    inherited: Manifest,
    retention: Duration,
}

/// How a publication ended.
#[derive(Debug)]
#[must_use]
pub enum Outcome {
    /// The store holds the new version.
    Published {
        /// What could not be tidied up afterwards.
        notes: Vec<String>,
    },
    /// Another writer published first, and its version stays.
    Overtaken,
}

impl Publication {
    /// Begins a new database, in an empty folder. The location must be empty or hold a database.
    pub fn replacing(location: &Location) -> Result<Self> {
        let mut publication = Self::begin(location)?;
        let store = &publication.replica.store;
        publication.base = read_catalog(store, None)?;

        // Other programs write `catalog.json` too.
        let is_ours = match &publication.base {
            Some(catalog) if catalog.bytes.starts_with(br#"{"pirql_format":"#) => true,
            _ => is_empty_or_marked(store)?,
        };
        if !is_ours {
            return Err(StorageError::NotOurs(location.to_string()));
        }
        Ok(publication)
    }

    /// Begins an update, in a folder that holds the version which the store holds now.
    pub fn updating(location: &Location) -> Result<Self> {
        let mut publication = Self::begin(location)?;
        let folder = publication.scratch.path();
        let replica = &mut publication.replica;
        let lock = replica.lock()?;
        let (base, _) = replica.pull_locked(&lock, Refetch::None)?;

        let failed = StorageError::of_cache(folder);
        let manifest = Manifest::parse(&replica.store, &base.bytes)?;
        for file in &manifest.files {
            let cached = replica.folder().join(&file.name);
            cache::link(&cached, &folder.join(&file.name)).map_err(&failed)?;
        }
        fs::write(folder.join(CATALOG_FILE), &base.bytes).map_err(&failed)?;

        publication.base = Some(base);
        publication.inherited = manifest;
        Ok(publication)
    }

    /// The folder in which the writer makes the new version.
    pub fn folder(&self) -> &Path {
        self.scratch.path()
    }

    /// Publishes the database that the folder now holds, whose catalog this is. A data file that
    /// the folder lacks must be one that a worker has put into the store.
    pub fn publish(mut self, json: &Bytes) -> Result<Outcome> {
        let store = &self.replica.store;
        let manifest = Manifest::parse(store, json)?;
        mark_and_try_conditions(store)?;

        // A new file is sent even if the store has one of its name. That one may have been left by
        // a writer that failed, and be about to be removed for its age.
        let contents = Contents::list(store)?;
        self.upload(&manifest, |name| {
            self.has(name) && (!self.inherited.has(name) || !contents.has(name))
        })?;
        let is_all_here = manifest.files.iter().all(|file| self.has(&file.name));
        if !is_all_here {
            self.check_files_of_workers(&manifest)?;
        }
        if !self.replace_catalog(json)? {
            return Ok(Outcome::Overtaken);
        }

        // A worker's file that has gone at the last moment cannot be sent again from here.
        if !is_all_here
            && let Err(swept @ StorageError::Swept(_)) = self.check_files_of_workers(&manifest)
        {
            return Err(swept);
        }

        // The version is now published, so later failures are only notes. An error would make the
        // caller think that it is not.
        let mut notes = Vec::new();
        if let Err(cause) = self.restore(&manifest) {
            notes.push(format!(
                "the new version was published, but not checked: {cause}"
            ));
        }
        if is_all_here && let Err(cause) = self.replica.adopt(self.scratch.path(), &manifest, json)
        {
            notes.push(format!(
                "the new version was published, but not cached: {cause}"
            ));
        }
        notes.extend(self.tidy());
        Ok(Outcome::Published { notes })
    }

    /// Removes the store's data files that have long been out of use. Returns a note if that fails.
    pub fn tidy(self) -> Option<String> {
        let cause = sweep(&self.replica.store, self.retention).err()?;
        Some(format!("older versions' files were not removed: {cause}"))
    }

    fn begin(location: &Location) -> Result<Self> {
        if location.provider == Provider::Web {
            return Err(StorageError::ReadOnly(location.to_string()));
        }
        let environment = Environment::of_process();
        Ok(Self {
            retention: environment.retention()?,
            replica: Replica::within(location, &environment)?,
            scratch: Scratch::new(&environment.cache_folder()?)?,
            base: None,
            inherited: Manifest::default(),
        })
    }

    /// Whether the folder has the data file with this name.
    fn has(&self, name: &str) -> bool {
        self.folder().join(name).exists()
    }

    /// Checks that the store has each data file that the folder lacks.
    fn check_files_of_workers(&self, manifest: &Manifest) -> Result<()> {
        let store = &self.replica.store;
        let contents = Contents::list(store)?;
        let mut names = manifest.files.iter().map(|file| &file.name);
        match names.find(|name| !self.has(name) && !contents.has(name)) {
            Some(name) => Err(StorageError::Swept(store.location.url_of(&store.key(name)))),
            None => Ok(()),
        }
    }

    fn upload(&self, manifest: &Manifest, is_needed: impl Fn(&str) -> bool) -> Result<()> {
        let store = &self.replica.store;
        for file in manifest.files.iter().filter(|file| is_needed(&file.name)) {
            store.upload(&self.folder().join(&file.name), &store.key(&file.name))?;
        }
        Ok(())
    }

    /// Sends again any file that was removed before the catalog named it, which happens if the
    /// upload took longer than another writer's retention.
    fn restore(&self, manifest: &Manifest) -> Result<()> {
        let contents = Contents::list(&self.replica.store)?;
        self.upload(manifest, |name| !contents.has(name))
    }

    /// Writes the catalog. Returns false if it is certain that another writer came first.
    fn replace_catalog(&self, json: &Bytes) -> Result<bool> {
        let store = &self.replica.store;
        let key = store.key(CATALOG_FILE);
        let base = self.base.as_ref();
        let mut failure = match store.replace(&key, json.clone(), base.map(|own| &own.meta)) {
            Err(failure @ StorageError::Request { .. }) => failure,
            settled => return settled,
        };

        // The write may have arrived, or may yet. Only finding this very catalog settles that: any
        // other new one could have been made from it, and starting again would then append twice.
        for nth in 0..TRIES {
            std::thread::sleep(FIRST_PAUSE * 2u32.pow(nth));
            let current = match read_catalog(store, None) {
                Ok(current) => current.map(|own| own.bytes),
                Err(_) => continue,
            };
            if current.as_ref() == Some(json) {
                return Ok(true);
            }
            if current.as_ref() != base.map(|own| &own.bytes) {
                break;
            }
            match store.replace(&key, json.clone(), base.map(|own| &own.meta)) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(again) => failure = again,
            }
        }
        Err(StorageError::Uncertain {
            url: store.location.to_string(),
            cause: match failure {
                StorageError::Request { cause, .. } => cause,
                other => other.to_string(),
            },
        })
    }
}

/// Whether a location holds nothing, or what a first build left before it was cut short.
fn is_empty_or_marked(store: &Store) -> Result<bool> {
    // Consoles make an empty object with a folder's own name.
    let folder = &store.location.key;
    if folder.filename().is_some() {
        match store.head(folder) {
            Ok(Some(object)) if object.size > 0 => return Ok(false),
            // Credentials for what lies in a folder need not cover an object of its name.
            Ok(_) | Err(StorageError::Denied { .. }) => {}
            Err(failure) => return Err(failure),
        }
    }

    let first = store.list(folder, 1, |meta| meta.location != *folder)?;
    Ok(first.is_empty() || store.head(&store.key(MARK_FILE))?.is_some())
}

/// Marks the location as pirql's, and checks that the store refuses a write whose condition fails.
pub(crate) fn mark_and_try_conditions(store: &Store) -> Result<()> {
    let key = store.key(MARK_FILE);
    if store.create(&key)? && store.create(&key)? {
        return Err(StorageError::Unconditional(store.location.to_string()));
    }
    Ok(())
}
