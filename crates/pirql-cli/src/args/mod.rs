//! The flags of `pirql build`, `sql` and `inspect`, and those that they share with `pirql serve`.

mod backend;
mod build_options;
mod read_flags;
mod remote_options;
mod subcommands;
mod updates;

pub(crate) use self::backend::BackendArg;
pub(crate) use self::subcommands::{BuildArgs, InspectArgs, LocalArgs, SourceArgs, SqlArgs};
pub(crate) use self::updates::{AppendArgs, CompactArgs};
