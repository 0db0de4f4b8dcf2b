//! The subcommands, and their help.

use clap::{Parser, Subcommand};
use pirql_serve::ServeArgs;

use crate::args::{AppendArgs, BuildArgs, CompactArgs, InspectArgs, SqlArgs};
use crate::gateway::{self, GatewayArgs};

const EXAMPLES: &str = "\
Examples:
  pirql sql flights.csv
  pirql sql flights.csv -c \"SELECT count(*) FROM flights WHERE dest = 'SFO'\"
  pirql build flights.csv --index dest --out flights.db
  pirql inspect flights.db";

const BUILD_EXAMPLES: &str = "\
Examples:
  pirql build flights.csv --out flights.db
  pirql build flights.csv --null NA --index dest --index carrier,origin --out flights.db
  pirql build --schema schema.sql --servers 6 --privacy 2 --out flights.db";

const APPEND_EXAMPLES: &str = "\
Examples:
  pirql append flights.db flights-2024-06.csv
  pirql append shop.db today.parquet --table orders

Files are read with the table's types, and with the options that it was built with.";

const SQL_EXAMPLES: &str = "\
Examples:
  pirql sql flights.csv
  pirql sql flights.csv -c \"SELECT avg(arr_delay) FROM flights WHERE dest = 'SFO'\"
  pirql sql flights.db -f report.sql --format csv --stats
  pirql sql --server https://a.example:7100 --server https://b.example:7100
  pirql sql --cluster cluster.toml

With neither -c nor -f, statements come from standard input; on a terminal, type \\? for help.
Other users of this machine can read the text of -c in the process list.";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  pirql completions bash > ~/.local/share/bash-completion/completions/pirql
  pirql completions fish > ~/.config/fish/completions/pirql.fish";

/// Aggregate SQL over servers that never learn what was asked
#[derive(Parser)]
#[command(name = "pirql", bin_name = "pirql", version, after_help = EXAMPLES, max_term_width = 110)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Build the database that every server holds
    #[command(after_help = BUILD_EXAMPLES)]
    Build(BuildArgs),
    /// Add records to a built database; running servers take them up
    #[command(after_help = APPEND_EXAMPLES)]
    Append(AppendArgs),
    /// Merge the segments that appends have made, so that statements cost less
    #[command(after_help = "Example:\n  pirql compact flights.db")]
    Compact(CompactArgs),
    /// Run statements, or start an interactive shell
    #[command(after_help = SQL_EXAMPLES)]
    Sql(Box<SqlArgs>),
    /// Answer queries over HTTP, as one of a database's servers
    #[command(after_help = pirql_serve::examples("pirql serve"))]
    Serve(ServeArgs),
    /// Let psql, BI tools and Postgres drivers run statements
    #[command(after_help = gateway::EXAMPLES)]
    Gateway(Box<GatewayArgs>),
    /// Describe a built database and verify its checksums
    #[command(after_help = "Example:\n  pirql inspect flights.db")]
    Inspect(InspectArgs),
    /// Print a completion script for a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell that will load it
        shell: clap_complete::Shell,
    },
}
