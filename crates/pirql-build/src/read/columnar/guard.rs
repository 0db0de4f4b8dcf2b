//! Turns the failures of the Parquet and Arrow decoders, panics included, into errors.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::read::ReadError;
use crate::read::input::Input;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs a decoder, which may panic on a damaged file. It must not be used again after an error.
pub(super) fn guarded<T, E: Display>(
    input: &Input,
    decode: impl FnOnce() -> Result<T, E>,
) -> Result<T, ReadError> {
    silence_guarded_panics();
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    let cause = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string().replace(char::is_control, " "),
        Err(_) => "its contents contradict each other".to_owned(),
    };
    Err(ReadError::Corrupt {
        path: input.path.to_path_buf(),
        format: input.format.family(),
        cause,
    })
}

/// The panic hook prints before a panic is caught. Every other panic still reaches the earlier hook.
fn silence_guarded_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                earlier(info);
            }
        }));
    });
}
