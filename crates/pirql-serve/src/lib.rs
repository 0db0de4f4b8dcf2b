//! Internal to pirql: a server's flags, start and stop, for each program that runs one.
//!
//! This library makes no promise of compatibility, though the flags do. It never links SQL.
//!
//! `args` has the flags. `run` starts the `log`, and serves until one of the `signals` comes, or
//! returns a `failure`. If the database is in a store, `follow` keeps a local copy of it up to
//! date.

mod args;
mod failure;
mod follow;
mod log;
mod run;
mod signals;

pub use self::args::{BackendArg, ComputeArgs, ServeArgs, ServerArgs, TlsArgs, socket_address};
pub use self::failure::Failure;
pub use self::log::{log_level, start_log};
pub use self::run::{examples, run, serve_until_stopped};
pub use self::signals::stop_signal;
