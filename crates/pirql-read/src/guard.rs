//! Turns the failures of the decoders of binary formats, panics included, into errors.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};

use crate::ReadError;
use crate::input::Input;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a decoder, which may panic on a damaged file. It must not be used again after an error.
pub(super) fn guarded<T, E: Display>(
    input: &Input,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T, ReadError> {
    caught(decode).map_err(|cause| ReadError::Corrupt {
        path: input.path.to_path_buf(),
        format: input.format.family(),
        cause,
    })
}

/// As [`guarded`], but a failure is only its cause, fit for a message.
pub(super) fn caught<T, E: Display>(decode: impl FnOnce() -> Result<T, E>) -> Result<T, String> {
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(error.to_string().replace(char::is_control, " ")),
        Err(_) => Err("its contents contradict each other".to_owned()),
    }
}

/// Whether this thread is in a decoder, so that a panic on it will be caught and become an error.
///
/// A panic hook runs before a panic is caught. A program's own hook can ask this, and stay silent.
pub fn is_decoding() -> bool {
    GUARDED.get()
}
