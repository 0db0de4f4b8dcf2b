//! Internal to pirql: the `pirql` command, and the parts of it that `pirql-distributed` shares.
//!
//! This library makes no promise of compatibility. Depend on `pirql` instead.
//!
//! `cli` and `args` declare the subcommands and their flags. `build`, `update`, `sql`, `gateway`
//! and `inspect` run them, and `pirql-serve` runs `pirql serve`. A statement of `pirql sql` passes
//! through these:
//!
//! 1. `source` opens a client: of `remote` servers, of a built database, or of raw files. `local`
//!    reads the local tables.
//! 2. `repl` reads what is typed, and keeps its `history`. `script` cuts any text into statements
//!    and the shell's own commands, with the `lexer`. `bounded` limits what is read whole.
//! 3. `session` runs each statement or `command`, unless an `interrupt` cancels it.
//! 4. `render` formats the rows, and `output` writes them. `describe` makes rows of the catalog.
//!
//! All else goes to the `console`, which is standard error: a `failure` with its `excerpt` of the
//! script, the `spinner`, and the warning that a version is `outdated`. `text` makes any text safe
//! for a terminal.

mod args;
mod bounded;
mod build;
mod cli;
mod command;
mod console;
mod describe;
mod excerpt;
mod failure;
mod gateway;
mod history;
mod inspect;
mod interrupt;
mod lexer;
mod local;
mod outdated;
mod output;
mod remote;
mod render;
mod repl;
mod script;
mod session;
mod source;
mod spinner;
mod sql;
mod text;
mod update;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

pub use crate::args::BuildArgs;
pub use crate::build::run_with as build_with;
pub use crate::failure::Failure;

use crate::cli::{Cli, Command};
use crate::failure::Result;
use crate::output::Output;

/// The stack of each of the runtime's threads. The binder recurses as deep as a statement nests.
const STACK_BYTES: usize = 16 << 20;

/// Runs the `pirql` command.
pub fn main() -> ExitCode {
    run_program(async |cli: Cli| match cli.command {
        Command::Build(args) => build::run_with(args, |builder| builder).await,
        Command::Append(args) => update::append(args).await,
        Command::Compact(args) => update::compact(args).await,
        Command::Sql(args) => sql::run(*args).await,
        Command::Serve(args) => Ok(pirql_serve::run(args).await?),
        Command::Gateway(args) => gateway::run(*args).await,
        Command::Inspect(args) => inspect::run(&args),
        Command::Completions { shell } => completions(shell),
    })
}

/// Parses the process's arguments, runs a program with them, and reports its failure.
pub fn run_program<A: Parser>(program: impl AsyncFnOnce(A) -> Result<()>) -> ExitCode {
    silence_decoder_panics();
    let arguments = match A::try_parse() {
        Ok(arguments) => arguments,
        // clap quotes arguments as they are, and a glob can put anybody's file name there.
        Err(error) if error.use_stderr() && arguments_have_controls() => {
            console::say(error.to_string().trim_end());
            return ExitCode::from(2);
        }
        Err(error) => error.exit(),
    };
    match block_on(program(arguments)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report();
            failure.exit_code()
        }
    }
}

/// A decoder's panic on a damaged file is reported as an error, so it need not be printed too.
fn silence_decoder_panics() {
    let earlier = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !pirql_read::is_decoding() {
            earlier(panic);
        }
    }));
}

fn arguments_have_controls() -> bool {
    std::env::args_os().any(|word| word.to_string_lossy().contains(text::is_control))
}

fn block_on(program: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()
        .map_err(Failure::io("start threads"))?;
    let outcome = runtime.block_on(program);
    // A cancelled statement may still be computing, and nobody is waiting for it.
    runtime.shutdown_background();
    outcome
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics if a write fails, so it writes to memory first.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "pirql", &mut script);
    Output::standard().write(|out| out.write_all(&script))
}
