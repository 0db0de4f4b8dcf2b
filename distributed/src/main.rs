//! The `pirql-distributed` command: builds and serves one database on many machines.
//!
//! - `engine` carries a task to a worker and its reply back, on datafusion-distributed.
//! - `worker` is the subcommand that builds segments, holds them, and answers for them.
//! - `build` cuts the input into runs of records, and has workers make segments of them.
//! - `server` is `serve`, which gives each segment to a worker and combines the workers' answers.
//!
//! `task` has the messages between them, `args` the flags, and `error` the failures of a command.
//! `staging` hands a build's records to the workers through its storage, and `lock` locks a mutex
//! despite poison.

mod args;
mod build;
mod engine;
mod error;
mod lock;
mod server;
mod staging;
mod task;
mod worker;

use std::process::ExitCode;

use crate::args::{Cli, Command};

fn main() -> ExitCode {
    pirql_cli::run_program(async |cli: Cli| match cli.command {
        Command::Worker(args) => Ok(worker::run(args).await?),
        Command::Build(args) => build::run(args).await,
        Command::Serve(args) => Ok(server::run(args).await?),
    })
}
