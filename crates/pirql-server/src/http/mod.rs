//! The HTTP service.
//!
//! A query passes through these files in turn:
//!
//! 1. `accept` takes its connection, and `driver` speaks TLS and HTTP on it.
//! 2. `routes` checks the `token`, and picks a handler.
//! 3. `query` reads the body within the `memory` budget, and admits it as a `job`.
//! 4. `passes` computes the job, away from the threads that serve the network. Passes that several
//!    queries can share wait in `lanes`. A server that has `workers` leaves this step to them.
//!
//! Meanwhile `follower` watches the database's folder, and updates the `versions` that are served.
//! No answer depends on an earlier request, so any replica of a server can answer any request.
//!
//! `server` starts all this from a `config`, or fails with an `error`. `service` holds what
//! requests share, such as the `metrics`, and a `refusal` is the response to one that fails.
//! `connection` tracks how long a peer has been idle. `tls` loads the certificate, and `key_kind`
//! explains a key that cannot be used.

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
