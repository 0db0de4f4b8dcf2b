//! The half of the compiler that handles the values of secret constants, and results.
//!
//! `Secrets` is the only way to such a value, and no module outside this one can name it. Nothing
//! in here can change a plan, and each failure that a secret can cause waits for the exchange.

mod example;
mod finish;
mod prepared;
mod secrets;
mod select;

pub use self::example::Example;
pub use self::prepared::{Prepared, Selected, Unprepared};
