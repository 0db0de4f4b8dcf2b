//! Internal to pirql: sends shares to simulated or remote servers, and verifies their answers.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! [`download`] and [`exchange`] work over any [`Transport`]. [`Simulated`] is one whose servers
//! run in this process. [`Remote`] holds one over HTTP, and follows the servers' versions. Nothing
//! here knows SQL.
//!
//! `round` shares, sends and verifies, and has the simulated servers. `remote` has the HTTP client,
//! and decides which servers to believe. `lock` locks a mutex despite poison.

mod lock;
mod remote;
mod round;

pub use self::remote::{ClusterOptions, NewerVersion, Remote};
pub use self::round::{
    Audit, DiskCache, Exchanged, Health, Reply, ServerStatus, Simulated, Transport, download,
    exchange,
};
