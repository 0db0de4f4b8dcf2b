//! The HTTP service.
//!
//! A query passes through these files in turn:
//!
//! 1. `accept` takes its connection, and `driver` speaks TLS and HTTP on it.
//! 2. `routes` checks the `token`, and picks a handler.
//! 3. `query` reads the body within the `memory` budget, and admits it as a `job`.
//! 4. `passes` computes the job, away from the threads that serve the network. A server that has
//!    `workers` leaves that step to them.
//!
//! Meanwhile `follower` watches the database's folder, and updates the `versions` that are served.
//! No answer depends on an earlier request, so any replica of a server can answer any request.

mod accept;
mod config;
mod connection;
mod driver;
mod error;
mod follower;
mod job;
mod key_kind;
mod lanes;
mod memory;
mod metrics;
mod passes;
mod query;
mod refusal;
mod routes;
mod server;
mod service;
mod tls;
mod token;
mod versions;
mod workers;

pub use self::config::{Config, Limits, Tls};
pub use self::error::{ServeError, read_file};
pub use self::server::Server;
pub use self::token::Token;
pub use self::workers::{Computed, Held, Pending, Unavailable, Workers};
