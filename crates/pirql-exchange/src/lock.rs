//! Locks a mutex without caring whether it is poisoned.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Nothing guarded by a lock in this crate is ever left half changed, so poison is ignored.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
