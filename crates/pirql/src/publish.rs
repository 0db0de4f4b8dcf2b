//! Has a build or an update write a local folder, and publishes that if its path is a URL.

use std::path::Path;

use pirql_error::Result;
use pirql_storage::{Location, Outcome, Publication, StorageError};

use crate::database::{Database, stored};
use crate::storage::failure;
use crate::updated::Updated;

/// How many races an update may lose. Each lost race is another writer's success, so this many
/// writers can start at once and all succeed.
const MOST_RACES: usize = 32;

/// Has `build` write a database into a folder, and publishes that if the path is a URL.
pub(crate) fn build_at(
    path: &Path,
    build: impl FnOnce(&Path) -> Result<Database>,
) -> Result<Database> {
    let Some(location) = Location::of(path).map_err(failure)? else {
        return build(path);
    };
    let publication = Publication::replacing(&location).map_err(failure)?;
    let database = build(publication.folder())?;

    // Trying again would throw away what the other writer has just added.
    match publish(publication, &database)? {
        Outcome::Published { notes } => Ok(database.with_further_notes(notes)),
        Outcome::Overtaken => Err(failure(StorageError::Overtaken(location.to_string()))),
    }
}

/// Has `update` change a database in a folder, and publishes that if the path is a URL. If another
/// writer publishes first, the update is made again on that writer's version.
pub(crate) fn update_at(path: &Path, update: impl Fn(&Path) -> Result<Updated>) -> Result<Updated> {
    let Some(location) = Location::of(path).map_err(failure)? else {
        return update(path);
    };
    for _ in 0..MOST_RACES {
        let publication = Publication::updating(&location).map_err(failure)?;
        let mut updated = update(publication.folder())?;

        let notes = if updated.has_changed {
            match publish(publication, &updated.database)? {
                Outcome::Published { notes } => notes,
                Outcome::Overtaken => continue,
            }
        } else {
            Vec::from_iter(publication.tidy())
        };
        updated.database = updated.database.with_further_notes(notes);
        return Ok(updated);
    }
    Err(failure(StorageError::Overtaken(location.to_string())))
}

fn publish(publication: Publication, database: &Database) -> Result<Outcome> {
    let json = stored(database).catalog_json();
    publication.publish(json).map_err(failure)
}
