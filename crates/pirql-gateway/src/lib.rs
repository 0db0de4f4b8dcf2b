//! Internal to pirql: answers Postgres clients on the analyst's side.
//!
//! This crate makes no promise of compatibility. Run `pirql gateway` instead.
//!
//! A statement passes through these modules in turn:
//!
//! 1. `gateway` accepts its connection, and `login` checks the password.
//! 2. `wire` reads its messages, and `connection` follows the simple or the extended protocol.
//! 3. `command` says what kind of statement it is.
//! 4. `session` gives it to the library, or to `system` if it asks about `pg_catalog` or
//!    `information_schema`. Only the library ever sends anything to servers.
//! 5. `values` reads its parameters and writes its rows.
//!
//! `cancel` lets a client stop a running statement, and `limits` bounds what a connection can hold.
//! A `failure` is an error for a client, and an `error` keeps the gateway from starting.
//!
//! pgwire supplies the messages and SCRAM. Its loop of handlers is not used, because that drops the
//! rest of a batch after any error, and servers would notice. Nothing here logs.

mod cancel;
mod command;
mod connection;
mod error;
mod failure;
mod gateway;
mod limits;
mod login;
mod session;
mod system;
mod values;
mod wire;

pub use self::error::StartError;
pub use self::gateway::{Config, Gateway};
pub use self::login::Password;
