//! The subcommands, their flags and their help.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueHint, value_parser};
use pirql_serve::{ComputeArgs, ServerArgs, TlsArgs, log_level, socket_address};
use tracing::Level;

const WORKER_EXAMPLES: &str = "\
Examples:
  pirql-distributed worker trips.db --listen 127.0.0.1:7200 --token-file workers.token
  pirql-distributed worker s3://lake/trips.db --id 0 --listen 0.0.0.0:7200 \
--token-file workers.token --tls-cert cert.pem --tls-key key.pem";

const BUILD_EXAMPLE: &str = "\
Example:
  pirql-distributed build trips --out s3://lake/trips.db --segment-records 100000000 \
--worker https://w0:7200 --worker https://w1:7200 --worker-token-file workers.token

The database is the very one that pirql build writes with the same options.";

const SERVE_EXAMPLE: &str = "\
Example:
  pirql-distributed serve s3://lake/trips.db --id 0 --listen 127.0.0.1:7100 \
--worker https://w0:7200 --worker https://w1:7200 --worker-token-file workers.token";

/// Build and serve a pirql database on many machines
#[derive(Parser)]
#[command(name = "pirql-distributed", version, max_term_width = 110)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Build segments of one database and, with --id, hold some for one server
    #[command(after_help = WORKER_EXAMPLES)]
    Worker(WorkerArgs),
    /// Build a database, and have workers build its segments side by side
    #[command(after_help = BUILD_EXAMPLE)]
    #[command(mut_arg("segment_records", |arg| {
        arg.required(true).help("The most records in one segment, which is one worker's task")
    }))]
    Build(BuildArgs),
    /// Answer queries as one of a database's servers, from segments that workers hold
    #[command(after_help = SERVE_EXAMPLE)]
    Serve(ServeArgs),
}

#[derive(Args)]
pub(crate) struct WorkerArgs {
    /// The database's URL, or its folder if every machine mounts that; it need not exist yet
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) database: PathBuf,
    /// The one server whose shares this worker may see; without it, the worker only builds
    #[arg(long, value_name = "N")]
    pub(crate) id: Option<u32>,
    /// The host and port to listen on; with port 0, the log names a free one
    #[arg(long, value_name = "ADDR", value_parser = socket_address)]
    pub(crate) listen: SocketAddr,
    /// Require the token in this file; no other operator may have it
    #[arg(long, value_name = "FILE")]
    pub(crate) token_file: PathBuf,
    #[command(flatten)]
    pub(crate) tls: TlsArgs,
    /// How much of a segment's data a build holds before spilling to disk
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    pub(crate) memory: u32,
    /// How much to log
    #[arg(long, value_name = "LEVEL", default_value = "info", value_parser = log_level())]
    pub(crate) log: Level,
    #[command(flatten)]
    pub(crate) compute: ComputeArgs,
}

#[derive(Args)]
#[group(skip)]
pub(crate) struct BuildArgs {
    #[command(flatten)]
    pub(crate) build: pirql_cli::BuildArgs,
    #[command(flatten)]
    pub(crate) links: LinkArgs,
    /// How long to wait while no worker answers, before the build fails
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    pub(crate) patience: u64,
}

#[derive(Args)]
pub(crate) struct ServeArgs {
    #[command(flatten)]
    pub(crate) server: ServerArgs,
    #[command(flatten)]
    pub(crate) links: LinkArgs,
    /// How long a worker may be silent before others take its segments
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    pub(crate) takeover: u64,
}

/// The flags that say how to reach workers.
#[derive(Args)]
#[command(next_help_heading = "Workers")]
pub(crate) struct LinkArgs {
    /// A worker, as https://HOST:PORT, or with http:// on loopback; repeat it for each
    #[arg(long = "worker", value_name = "URL", required = true)]
    pub(crate) workers: Vec<String>,
    /// The file with the token that the workers require
    #[arg(long, value_name = "FILE")]
    pub(crate) worker_token_file: PathBuf,
    /// Trust only these authorities, in PEM, for the workers' certificates [default: the system's]
    #[arg(long, value_name = "FILE")]
    pub(crate) worker_ca: Option<PathBuf>,
}
