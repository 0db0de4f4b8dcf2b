//! The flags of `pirql build`, `append`, `compact`, `sql` and `inspect`.

mod build_options;
mod read_flags;
mod remote_options;
mod subcommands;
mod updates;

pub use self::subcommands::BuildArgs;
pub(crate) use self::subcommands::{InspectArgs, LocalArgs, SourceArgs, SqlArgs};
pub(crate) use self::updates::{AppendArgs, CompactArgs};
pub(crate) use pirql_serve::BackendArg;
