//! Follows the protocol with a client that has logged in.
//!
//! `serve` takes each message. `state` holds the connection, and decides what becomes of a batch
//! after a failure. `extended` has the steps of the extended protocol, which `prepare` a statement
//! and keep each run of it as a `portal`. Both protocols come to `execute`, whose rows `rows` and
//! `copy` send.

mod copy;
mod execute;
mod extended;
mod portal;
mod prepare;
mod rows;
mod serve;
mod state;

pub(crate) use self::state::Connection;
