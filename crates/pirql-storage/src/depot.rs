//! A database's folder or bucket, which several machines read and write a data file at a time.
//!
//! A *file in passing* is a temporary one, such as a segment's records on their way to a worker. It
//! is named like a data file, so whatever removes unused data files also removes those that a
//! killed process left.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use bytes::Bytes;
use pirql_protocol::Digest;
use pirql_protocol::store::{Database, StoreError, data_path};

use crate::cache::{self, Lock, PARTIAL, Scratch};
use crate::environment::Environment;
use crate::error::{Result, StorageError};
use crate::location::Location;
use crate::manifest::{CatalogWatch, file_name, is_data_name};
use crate::publication::mark_and_try_conditions;
use crate::store::{Store, Transfer};

/// A folder that all machines mount, or a location in a store.
pub struct Depot(Place);

enum Place {
    Folder(PathBuf),
    Store {
        store: Box<Store>,
        watch: Mutex<CatalogWatch>,
    },
}

/// A folder of the cache that one process keeps to itself, and finds again after a restart.
pub struct Shelf {
    folder: PathBuf,
    _lock: Lock,
}

impl Depot {
    /// Prepares to use a folder or a URL. Nothing is read yet.
    pub fn open(path: &Path) -> Result<Self> {
        let Some(location) = Location::of(path)? else {
            return Ok(Self(Place::Folder(path.to_owned())));
        };
        Ok(Self(Place::Store {
            store: Box::new(Store::open(&location, &Environment::of_process())?),
            watch: Mutex::default(),
        }))
    }

    /// The catalog that the depot holds now.
    pub fn read_catalog(&self) -> Result<Bytes> {
        match &self.0 {
            Place::Folder(folder) => Ok(Database::read_catalog(folder)?),
            Place::Store { store, watch } => {
                let mut watch = watch.lock().unwrap_or_else(|poison| poison.into_inner());
                Ok(watch.read(store)?.bytes)
            }
        }
    }

    /// Marks a store's location as pirql's, so that a build can be repeated after it was killed. A
    /// folder has been marked by the build that locked it.
    pub fn mark(&self) -> Result<()> {
        match &self.0 {
            Place::Folder(_) => Ok(()),
            Place::Store { store, .. } => mark_and_try_conditions(store),
        }
    }

    /// Stores a local file as the data file with this name, which appears only once it is whole.
    pub fn put(&self, source: &Path, name: Digest) -> Result<()> {
        match &self.0 {
            Place::Folder(folder) => {
                let path = data_path(folder, name);
                copy_into(source, &path).map_err(|cause| StorageError::Folder { path, cause })
            }
            Place::Store { store, .. } => store.upload(source, &store.key(&file_name(name))),
        }
    }

    /// The length of the data file with this name, if there is one.
    pub fn length(&self, name: Digest) -> Result<Option<u64>> {
        match &self.0 {
            Place::Folder(folder) => {
                let path = data_path(folder, name);
                match fs::metadata(&path) {
                    Ok(metadata) => Ok(Some(metadata.len())),
                    Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
                    Err(cause) => Err(StorageError::Folder { path, cause }),
                }
            }
            Place::Store { store, .. } => {
                let meta = store.head(&store.key(&file_name(name)))?;
                Ok(meta.map(|meta| meta.size))
            }
        }
    }

    /// Removes a file in passing. If that fails, a later build or update removes it.
    pub fn discard(&self, name: Digest) {
        match &self.0 {
            Place::Folder(folder) => _ = fs::remove_file(data_path(folder, name)),
            Place::Store { store, .. } => _ = store.delete(&store.key(&file_name(name))),
        }
    }

    /// Returns a local folder that has these data files, which are not checked yet.
    ///
    /// That is the depot itself if it is a folder. Otherwise it is `copies`, into which the files
    /// that it lacks are fetched.
    pub fn fetch<'a>(&'a self, names: &BTreeSet<Digest>, copies: &'a Path) -> Result<&'a Path> {
        let store = match &self.0 {
            Place::Folder(folder) => return Ok(folder),
            Place::Store { store, .. } => store,
        };

        let mut transfers = Vec::new();
        for &name in names {
            let path = data_path(copies, name);
            if !path.exists() {
                let path = path.with_extension(PARTIAL);
                _ = fs::remove_file(&path);
                transfers.push(Transfer {
                    key: store.key(&file_name(name)),
                    path,
                    size: None,
                    e_tag: None,
                });
            }
        }
        store.download(&transfers, |nth| {
            let partial = &transfers[nth].path;
            let whole = partial.with_extension("data");
            cache::install(partial, &whole).map_err(StorageError::of_cache(copies))
        })?;
        Ok(copies)
    }

    /// The error for a data file that does not match its catalog.
    pub fn damaged(&self, name: Digest) -> StorageError {
        let what = "some of it does not match its checksum";
        match &self.0 {
            Place::Folder(folder) => {
                let path = data_path(folder, name);
                StoreError::Damaged { path, what }.into()
            }
            Place::Store { store, .. } => store.damaged(&store.key(&file_name(name)), what),
        }
    }

    /// An empty folder in the cache, which is removed with the value.
    pub fn scratch(&self) -> Result<Scratch> {
        Scratch::new(&Environment::of_process().cache_folder()?)
    }

    /// Takes the first of this depot's shelves that no other process has. It is `None` if the depot
    /// is a folder, whose files are read in place.
    pub fn shelf(&self) -> Result<Option<Shelf>> {
        let Place::Store { store, .. } = &self.0 else {
            return Ok(None);
        };
        let shelves = Environment::of_process().cache_folder()?.join("workers");
        let mut nth = 0;
        loop {
            let folder = shelves.join(format!("{}-{nth}", store.identity()));
            if let Some(lock) = Lock::unless_taken(&folder)? {
                return Ok(Some(Shelf {
                    folder,
                    _lock: lock,
                }));
            }
            nth += 1;
        }
    }
}

impl Shelf {
    /// The folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Removes one data file, so that it is fetched again.
    pub fn remove(&self, name: Digest) {
        _ = fs::remove_file(data_path(&self.folder, name));
    }

    /// Removes all data files but these, and what is left of any download that broke off.
    pub fn keep_only(&self, names: &BTreeSet<Digest>) {
        let kept: BTreeSet<String> = names.iter().copied().map(file_name).collect();
        cache::remove_files(&self.folder, |name| {
            name.ends_with(PARTIAL) || (is_data_name(name) && !kept.contains(name))
        });
    }
}

/// Copies a file to a path in a shared folder, by way of a name that no other machine uses.
fn copy_into(source: &Path, path: &Path) -> io::Result<()> {
    if source == path {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(Path::new(""));
    let passing = data_path(folder, passing_name());

    let copy = || {
        if fs::hard_link(source, &passing).is_err() {
            io::copy(&mut File::open(source)?, &mut File::create_new(&passing)?)?;
        }
        cache::install(&passing, path)
    };
    let outcome = copy();
    _ = fs::remove_file(&passing);
    outcome
}

/// A name for a file in passing, which no data file and no other such file has.
pub fn passing_name() -> Digest {
    Digest(rand::random())
}
