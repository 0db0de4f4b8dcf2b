//! The `pirql` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    pirql_cli::main()
}
