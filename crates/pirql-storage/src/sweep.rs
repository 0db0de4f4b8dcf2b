//! Removes the data files that a store no longer needs.
//!
//! A file that the catalog does not name can still be in use: a follower may be fetching the
//! version before, or a writer may be about to publish it. So such a file first gets a *marker*,
//! an empty object that records when it was found unused. It is removed once both it and its marker
//! are older than the retention. All times are the store's own, so writers' clocks do not matter.

use std::collections::HashMap;
use std::time::Duration;

use bytes::Bytes;
use object_store::ObjectMeta;

use crate::error::Result;
use crate::manifest::{Manifest, is_data_name, read_catalog};
use crate::store::Store;

/// An empty object that marks a location as pirql's, as the lock file marks a folder. Writing it
/// also tells the store's time.
pub(crate) const MARK_FILE: &str = "pirql.lock";

/// What a marker's name adds to that of its data file.
const MARKER_SUFFIX: &str = ".unused";

/// The objects that lie directly in a database's location, by name.
pub(crate) struct Contents(HashMap<String, ObjectMeta>);

impl Contents {
    pub(crate) fn list(store: &Store) -> Result<Self> {
        let depth = store.location.key.parts().count() + 1;
        let is_own = |meta: &ObjectMeta| meta.location.parts().count() == depth;

        let mut objects = HashMap::new();
        for meta in store.list(&store.location.key, usize::MAX, is_own)? {
            let name = meta.location.filename().unwrap_or_default().to_owned();
            objects.insert(name, meta);
        }
        Ok(Self(objects))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }
}

/// Marks the data files that are newly unused, and removes those that have been for long enough.
pub(crate) fn sweep(store: &Store, retention: Duration) -> Result<()> {
    store.write(&store.key(MARK_FILE), Bytes::new())?;
    let Contents(objects) = Contents::list(store)?;

    // The catalog is read after the listing, so it names every listed file that has been published.
    let (Some(now), Some(catalog)) = (objects.get(MARK_FILE), read_catalog(store, None)?) else {
        return Ok(());
    };
    let manifest = Manifest::parse(store, &catalog.bytes)?;
    let is_old = |meta: &ObjectMeta| {
        let age = now.last_modified - meta.last_modified;
        age.to_std().is_ok_and(|age| age >= retention)
    };

    for (name, meta) in &objects {
        if let Some(data) = name.strip_suffix(MARKER_SUFFIX) {
            let is_stale = manifest.has(data) || !objects.contains_key(data);
            if is_data_name(data) && is_stale {
                store.delete(&meta.location)?;
            }
        } else if is_data_name(name) && !manifest.has(name) {
            let marker = format!("{name}{MARKER_SUFFIX}");
            let is_due = retention.is_zero() || objects.get(&marker).is_some_and(is_old);

            // The file's age is asked for again, since a writer may just have sent it anew.
            if is_due && store.head(&meta.location)?.as_ref().is_some_and(is_old) {
                store.delete(&meta.location)?;
                store.delete(&store.key(&marker))?;
            } else if !objects.contains_key(&marker) {
                store.write(&store.key(&marker), Bytes::new())?;
            }
        }
    }
    Ok(())
}
