//! Keeps a server's folder up to date with a database in a store. The server watches that folder
//! as it would any other.

use std::path::PathBuf;
use std::time::Duration;

use pirql_protocol::store::CATALOG_FILE;
use pirql_storage::{Location, Pulled, Refetch, Replica, StorageError};

use crate::failure::Failure;

/// While pulls fail, the pause between them doubles up to this, since each can fetch a large file.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// Fetches the database, and goes on fetching its new versions until the process ends. Returns the
/// folder to serve.
pub(crate) fn start(location: &Location, poll: Duration) -> Result<PathBuf, Failure> {
    let mut replica = Replica::open(location)?;
    let folder = replica.folder().to_owned();
    tracing::info!(store = %location, cache = %folder.display(), "following a store");

    match replica.pull(Refetch::Damaged) {
        Ok(pulled) => log_pull(pulled),
        // A store that is down need not keep a server down too.
        Err(cause @ StorageError::Request { .. }) if folder.join(CATALOG_FILE).exists() => {
            tracing::warn!(%cause, "cannot reach the store; starting with the cached version");
        }
        Err(cause) => return Err(cause.into()),
    }

    std::thread::Builder::new()
        .spawn(move || follow(replica, poll))
        .map_err(Failure::Threads)?;
    Ok(folder)
}

fn follow(mut replica: Replica, poll: Duration) {
    let mut pause = poll;
    loop {
        std::thread::sleep(pause);
        match replica.pull(Refetch::None) {
            Ok(pulled) => {
                log_pull(pulled);
                pause = poll;
            }
            Err(cause) => {
                tracing::warn!(%cause, "cannot follow the store; keeping the last version");
                pause = (2 * pause).min(LONGEST_PAUSE).max(poll);
            }
        }
    }
}

fn log_pull(Pulled { files, bytes }: Pulled) {
    if files > 0 {
        tracing::info!(files, bytes, "fetched data files");
    }
}
