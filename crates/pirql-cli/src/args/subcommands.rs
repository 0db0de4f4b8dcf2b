//! The arguments of each subcommand.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use pirql_serve::BackendArg;

use super::build_options::BuildOptions;
use super::remote_options::RemoteOptions;
use crate::render::Format;

/// The arguments of a build.
#[derive(Args)]
pub struct BuildArgs {
    /// Files, folders or globs, local or as URLs; each is a table, named after its stem
    #[arg(value_name = "FILE", required_unless_present = "schema")]
    pub(crate) files: Vec<PathBuf>,
    /// The folder, or s3://, gs:// or az:// URL, to write: new, empty, or a database to replace
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: PathBuf,
    #[command(flatten)]
    pub(crate) options: BuildOptions,
}

#[derive(Args)]
pub(crate) struct SqlArgs {
    /// Run these statements and exit
    #[arg(
        short,
        long,
        value_name = "SQL",
        allow_hyphen_values = true,
        conflicts_with = "file"
    )]
    pub(crate) command: Vec<String>,
    /// Run the statements in this file and exit
    #[arg(short, long, value_name = "FILE")]
    pub(crate) file: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) locals: LocalArgs,
    /// How to print results
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: Format,
    /// Use this plan, or fail
    #[arg(long, default_value = "auto", value_parser = ["auto", "lookup", "scan", "read"])]
    pub(crate) plan: String,
    /// Print each statement's plan, rounds, bytes and times as JSON on standard error
    #[arg(long)]
    pub(crate) stats: bool,
    /// Keep the shell's history, with its secret constants, in this file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["command", "file"])]
    pub(crate) history: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) source: SourceArgs,
}

#[derive(Args)]
pub(crate) struct LocalArgs {
    /// Make this file a local table, which can be joined and is never sent; repeat it for more
    #[arg(long, value_name = "[NAME=]FILE", value_hint = ValueHint::FilePath)]
    pub(crate) local: Vec<String>,
    /// How to read local tables, such as header=false or null=NA; repeat it for more
    #[arg(long, value_name = "OPTION=VALUE")]
    pub(crate) local_option: Vec<String>,
}

#[derive(Args)]
pub(crate) struct SourceArgs {
    /// Files to build in memory, or the folder or URL of a built database
    #[arg(value_name = "FILE|DIR")]
    pub(crate) paths: Vec<PathBuf>,
    /// Where the simulated servers compute
    #[arg(long, value_enum, default_value_t)]
    pub(crate) backend: BackendArg,
    #[command(flatten)]
    pub(crate) remote: RemoteOptions,
    #[command(flatten)]
    pub(crate) options: BuildOptions,
}

#[derive(Args)]
pub(crate) struct InspectArgs {
    /// A folder that pirql build wrote, or its URL
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) folder: PathBuf,
}
