//! From a new socket to a client that has proved that it has the password.
//!
//! `handshake` reads the first messages, and `scram` then checks the client's proof of the
//! `password`.

mod handshake;
mod password;
mod scram;

pub(crate) use self::handshake::{Door, Greeting};
pub use self::password::Password;
