//! Copies input files from a store into a local folder, which mirrors the bucket's own.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use object_store::ObjectMeta;
use object_store::path::Path as Key;

use crate::cache::Scratch;
use crate::environment::Environment;
use crate::error::{Result, StorageError};
use crate::location::{Location, Provider};
use crate::store::{Store, Transfer};

/// The most objects below the folder that a URL names, or in which its glob begins.
const MOST_OBJECTS: usize = 1_000_000;

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// The objects that the URL of a file, a folder or a glob stands for, and the local copies of
/// those that were fetched. The copies are removed with this value.
pub struct Download {
    store: Store,
    /// The local folder that stands for the bucket. It has the bucket's name.
    root: PathBuf,
    /// The file or folder, or the folder in which a glob begins.
    base: Key,
    /// All objects below `base`, by the paths of their copies.
    objects: BTreeMap<PathBuf, ObjectMeta>,
    pattern: Option<Pattern>,
    _scratch: Scratch,
}

impl Download {
    /// Finds the objects. Nothing is fetched yet.
    pub fn list(location: &Location) -> Result<Self> {
        let environment = Environment::of_process();
        let store = Store::open(location, &environment)?;
        let scratch = Scratch::new(&environment.cache_folder()?)?;
        let mut download = Self {
            store,
            root: scratch.path().join(location.bucket().replace(':', "-")),
            base: location.key.clone(),
            objects: BTreeMap::new(),
            pattern: None,
            _scratch: scratch,
        };

        for meta in download.find()? {
            let path = download.path_of(&meta.location)?;
            download.objects.insert(path, meta);
        }
        if download.matches().next().is_none() {
            return Err(StorageError::NotFound {
                url: location.to_string(),
                cause: ", or holds no data".to_owned(),
            });
        }
        Ok(download)
    }

    /// The local file, folder or glob that stands for the URL.
    pub fn path(&self) -> PathBuf {
        self.root.join(self.store.location.key.as_ref())
    }

    /// The local file or folder that stands for the URL, or the folder in which its glob begins.
    pub fn base(&self) -> PathBuf {
        self.root.join(self.base.as_ref())
    }

    /// The path and the size of each object below [`Download::base`], matched by a glob or not.
    pub fn listed(&self) -> impl Iterator<Item = (&Path, u64)> {
        let objects = self.objects.iter();
        objects.map(|(path, meta)| (path.as_path(), meta.size))
    }

    /// The paths of the objects that the URL names. A glob also names those in a folder that it
    /// matches.
    pub fn matches(&self) -> impl Iterator<Item = &Path> {
        let options = MatchOptions {
            require_literal_separator: true,
            ..MatchOptions::new()
        };
        let matching = self.objects.iter().filter(move |(_, meta)| {
            let mut around = Path::new(meta.location.as_ref()).ancestors();
            match &self.pattern {
                Some(pattern) => around.any(|path| pattern.matches_path_with(path, options)),
                None => true,
            }
        });
        matching.map(|(path, _)| path.as_path())
    }

    /// Copies the objects with these paths. One that was not listed, or has a copy, is passed over.
    pub fn fetch<'a>(&self, paths: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let mut transfers = Vec::new();
        for path in BTreeSet::from_iter(paths) {
            let Some(meta) = self.objects.get(path).filter(|_| !path.is_file()) else {
                continue;
            };
            let folder = path.parent().unwrap_or(&self.root);
            fs::create_dir_all(folder).map_err(StorageError::of_cache(folder))?;

            // The tags keep the files of one listing consistent. A single file needs none, and a
            // web server's weak tag would never match.
            transfers.push(Transfer {
                key: meta.location.clone(),
                path: path.to_owned(),
                size: None,
                e_tag: meta.e_tag.clone().filter(|_| meta.location != self.base),
            });
        }
        self.store.download(&transfers, |_| Ok(()))
    }

    /// For each folder above [`Download::base`] that has a subfolder of this name, the path of the
    /// first object in that subfolder. A folder that may not be listed is passed over.
    pub fn first_in_outer(&self, name: &str) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for depth in 0..self.base.parts().count() {
            let folder: Key = self.base.parts().take(depth).chain([name.into()]).collect();
            match self.store.list(&folder, 1, |meta| meta.size > 0) {
                Ok(first) => {
                    for meta in first {
                        paths.push(self.path_of(&meta.location)?);
                    }
                }
                Err(StorageError::Denied { .. }) => {}
                Err(failure) => return Err(failure),
            }
        }
        Ok(paths)
    }

    /// A message or a path, with the URL of each copy in the place of its local path.
    pub fn with_urls(&self, text: &str) -> String {
        let mut text = text.to_owned();
        let whole = self.root.canonicalize();
        for root in whole.iter().chain([&self.root]) {
            text = text.replace(&*root.to_string_lossy(), &self.store.location.root);
        }
        text
    }

    /// Lists the objects, and settles whether the URL is a glob.
    fn find(&mut self) -> Result<Vec<ObjectMeta>> {
        let store = &self.store;
        let key = &store.location.key;
        let is_web = store.location.provider == Provider::Web;

        // Empty objects hold no records, and some stores keep one for each folder.
        if key.filename().is_some() {
            match store.head(key) {
                Ok(Some(meta)) if meta.size > 0 => return Ok(vec![meta]),
                Ok(_) => {}
                // Credentials for what lies in a folder need not cover an object of its name.
                Err(StorageError::Denied { .. }) if !is_web => {}
                Err(failure) => return Err(failure),
            }
        }
        if is_web {
            return Ok(Vec::new());
        }

        // A folder that exists is never a pattern, whatever brackets its name has.
        let in_folder = self.list_below(key)?;
        if !in_folder.is_empty() || !key.as_ref().contains(WILDCARDS) {
            return Ok(in_folder);
        }

        let pattern = Pattern::new(key.as_ref()).map_err(|cause| StorageError::Unusable {
            url: store.location.to_string(),
            cause: format!("it is not a valid glob ({})", cause.msg),
        })?;
        let parts = key.parts();
        self.base = parts
            .take_while(|part| !part.as_ref().contains(WILDCARDS))
            .collect();
        self.pattern = Some(pattern);
        self.list_below(&self.base)
    }

    fn list_below(&self, folder: &Key) -> Result<Vec<ObjectMeta>> {
        // Empty objects are skipped, except for JSON files. Such a file can be a commit of a Delta
        // Lake table, which without it would pass for an older version.
        let is_wanted =
            |meta: &ObjectMeta| meta.size > 0 || meta.location.extension() == Some("json");
        let objects = self.store.list(folder, MOST_OBJECTS + 1, is_wanted)?;
        if objects.len() > MOST_OBJECTS {
            return Err(StorageError::Unusable {
                url: self.store.location.url_of(folder),
                cause: format!("it has more than {MOST_OBJECTS} objects; name a folder within it"),
            });
        }
        Ok(objects)
    }

    /// Where an object's copy goes. The store chooses the key, so it must not lead out of the root.
    fn path_of(&self, key: &Key) -> Result<PathBuf> {
        let relative = Path::new(key.as_ref());
        let mut parts = relative.components();
        if parts.all(|part| matches!(part, Component::Normal(_))) {
            return Ok(self.root.join(relative));
        }
        Err(StorageError::Unusable {
            url: self.store.location.url_of(key),
            cause: "its name cannot be that of a local file; rename it".to_owned(),
        })
    }
}

impl fmt::Debug for Download {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download")
            .field("location", &self.store.location)
            .finish_non_exhaustive()
    }
}
