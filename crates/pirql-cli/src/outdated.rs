//! Warns that results come from an old version of the database.

use std::sync::{Mutex, PoisonError};

use pirql::NewerVersion;

use crate::console;

/// The digest of the version that was last warned of.
static WARNED_OF: Mutex<String> = Mutex::new(String::new());

/// Warns once for each version in use, and not again with each of its results.
pub(crate) fn warn_once(newer: &NewerVersion) {
    let mut warned_of = WARNED_OF.lock().unwrap_or_else(PoisonError::into_inner);
    if *warned_of != newer.digest_in_use {
        warned_of.clone_from(&newer.digest_in_use);
        console::warn(newer);
    }
}
