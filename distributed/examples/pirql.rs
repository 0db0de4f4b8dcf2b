//! The `pirql` command, so that the test of the manual need not build the other workspace.

use std::process::ExitCode;

fn main() -> ExitCode {
    pirql_cli::main()
}
