//! The flags of `pirql build`, `append`, `compact`, `sql` and `inspect`.
//!
//! `subcommands` and `updates` have each subcommand's own arguments. Several subcommands share the
//! flags in `build_options`, `read_flags` and `remote_options`. The doc comments on the fields are
//! the text of `--help`.

mod build_options;
mod read_flags;
mod remote_options;
mod subcommands;
mod updates;

pub use self::subcommands::BuildArgs;
pub(crate) use self::subcommands::{InspectArgs, LocalArgs, SourceArgs, SqlArgs};
pub(crate) use self::updates::{AppendArgs, CompactArgs};
pub(crate) use pirql_serve::BackendArg;
