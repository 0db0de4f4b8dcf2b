//! The `pirql-serve` command, which is `pirql serve` without the rest of pirql.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use pirql_serve::{Failure, ServeArgs};

#[derive(Parser)]
#[command(name = "pirql-serve", version, max_term_width = 110)]
#[command(about = "Answer queries over HTTP, as one of a database's servers")]
#[command(after_help = pirql_serve::examples("pirql-serve"))]
struct Cli {
    #[command(flatten)]
    args: ServeArgs,
}

fn main() -> ExitCode {
    match run(Cli::parse().args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            // The message can quote a store's reply or a file's name, which must not act on a
            // terminal.
            let message = failure.to_string().replace(char::is_control, "\u{fffd}");
            _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(args: ServeArgs) -> Result<(), Failure> {
    let runtime = tokio::runtime::Runtime::new().map_err(Failure::Threads)?;
    let outcome = runtime.block_on(pirql_serve::run(args));

    // An abandoned query may still be computing, and nobody is waiting for it.
    runtime.shutdown_background();
    outcome
}
