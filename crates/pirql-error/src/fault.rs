//! What one server did wrong.

use std::fmt;

/// A server that failed, or whose answer disagreed with those that verified.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The server's id.
    pub server: u32,
    /// What went wrong.
    pub reason: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "server {}: {}", self.server, self.reason)
    }
}
