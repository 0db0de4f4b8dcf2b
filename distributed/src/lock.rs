//! Locks a mutex without caring whether it is poisoned.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex. One task's panic must not fail every later one.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
