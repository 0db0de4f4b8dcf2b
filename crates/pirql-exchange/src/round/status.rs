//! How each server is doing.

use std::fmt;

/// One server, as `Client::servers` found it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerStatus {
    /// Its id, from 0.
    pub id: u32,
    /// Its URL, or `simulated`.
    pub address: String,
    /// Whether it can answer.
    pub health: Health,
}

impl ServerStatus {
    /// The status of a server in this process.
    pub(crate) fn simulated(id: u32) -> Self {
        Self {
            id,
            address: "simulated".to_owned(),
            health: Health::Healthy,
        }
    }
}

/// Whether a server can answer. Whether it answers truly is checked with each statement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Health {
    /// It serves the version that the client uses.
    Healthy,
    /// It is up, but serves only other versions.
    Stale,
    /// It is down or hung, refuses the client, or is not who it should be.
    #[non_exhaustive]
    Failed {
        /// What went wrong.
        reason: String,
    },
}

impl fmt::Display for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Health::Healthy => f.write_str("healthy"),
            Health::Stale => f.write_str("stale: it serves another version"),
            Health::Failed { reason } => write!(f, "failed: {reason}"),
        }
    }
}
