//! The command line, and its help.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{
    Arg, ArgAction, ArgMatches, Args, FromArgMatches, Parser, Subcommand, ValueEnum, ValueHint,
};
use pirql::{Backend, Builder};
use pirql_read::{OPTIONS, OptionHelp, ReadOptions};

use crate::remote::RemoteOptions;
use crate::render::Format;
use crate::serve::{self, ServeArgs};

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
    /// Run statements, or start an interactive shell
    #[command(after_help = SQL_EXAMPLES)]
    Sql(Box<SqlArgs>),
    /// Answer queries over HTTP, as one of a database's servers
    #[command(after_help = serve::EXAMPLES)]
    Serve(ServeArgs),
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

#[derive(Args)]
pub(crate) struct BuildArgs {
    /// Files, folders or globs; each is a table, named after its stem
    #[arg(value_name = "FILE", required_unless_present = "schema")]
    pub(crate) files: Vec<PathBuf>,
    /// The folder to write: new, empty, or a database to replace
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) out: PathBuf,
    #[command(flatten)]
    pub(crate) options: BuildOptions,
}

#[derive(Args)]
pub(crate) struct SqlArgs {
    /// Files to build in memory, or the folder of a built database
    #[arg(value_name = "FILE|DIR")]
    pub(crate) paths: Vec<PathBuf>,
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
    /// How to print results
    #[arg(long, value_enum, default_value_t)]
    pub(crate) format: Format,
    /// Use this plan, or fail
    #[arg(long, default_value = "auto", value_parser = ["auto", "lookup", "scan"])]
    pub(crate) plan: String,
    /// Where the simulated servers compute
    #[arg(long, value_enum, default_value_t)]
    pub(crate) backend: BackendArg,
    /// Print each statement's plan, bytes and times as JSON on standard error
    #[arg(long)]
    pub(crate) stats: bool,
    /// Keep the shell's history, with its secret constants, in this file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["command", "file"])]
    pub(crate) history: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) remote: RemoteOptions,
    #[command(flatten)]
    pub(crate) options: BuildOptions,
}

#[derive(Args)]
pub(crate) struct InspectArgs {
    /// A folder that pirql build wrote
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) folder: PathBuf,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum BackendArg {
    #[default]
    Auto,
    Cpu,
    Gpu,
}

impl From<BackendArg> for Backend {
    fn from(backend: BackendArg) -> Self {
        match backend {
            BackendArg::Auto => Backend::Auto,
            BackendArg::Cpu => Backend::Cpu,
            BackendArg::Gpu => Backend::Gpu,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Build options")]
pub(crate) struct BuildOptions {
    /// Build this lookup, in place of one for each column
    #[arg(long, value_name = "[TABLE.]COL[,COL...]")]
    pub(crate) index: Vec<String>,
    /// A file of tables, views, indexes and example SELECTs
    #[arg(long, value_name = "FILE.sql")]
    pub(crate) schema: Option<PathBuf>,
    /// How many servers hold the database [default: 4]
    #[arg(long, value_name = "N")]
    servers: Option<u32>,
    /// How many servers may collude [default: 1]
    #[arg(long, value_name = "T")]
    pub(crate) privacy: Option<u32>,
    /// How many servers may fail or lie [default: 1, or 0 where servers = privacy + 1]
    #[arg(long, value_name = "V")]
    spare: Option<u32>,
    /// The width of the field [default: 64]
    #[arg(long, value_name = "B")]
    #[arg(value_parser = PossibleValuesParser::new(["64", "128", "256", "512"]).try_map(|bits| bits.parse::<u32>()))]
    field_bits: Option<u32>,
    /// How much of the data to hold before spilling to disk [default: 2048]
    #[arg(long, value_name = "MIB")]
    memory: Option<u32>,
    #[command(flatten)]
    reading: ReadFlags,
}

impl BuildOptions {
    pub(crate) fn builder(&self, files: &[PathBuf]) -> Builder {
        let mut builder = files.iter().fold(Builder::new(), Builder::file);
        builder = self.index.iter().fold(builder, Builder::index);
        builder = self.schema.iter().fold(builder, Builder::schema_file);
        builder = self.servers.into_iter().fold(builder, Builder::servers);
        builder = self.privacy.into_iter().fold(builder, Builder::privacy);
        builder = self.spare.into_iter().fold(builder, Builder::spare);
        builder = self
            .field_bits
            .into_iter()
            .fold(builder, Builder::field_bits);
        builder = self.memory.into_iter().fold(builder, Builder::memory_mib);
        self.reading
            .0
            .iter()
            .fold(builder, |builder, (name, value)| {
                builder.read_option(*name, value)
            })
    }

    /// The flags that were given, without their dashes, and their values.
    pub(crate) fn flags(&self) -> impl Iterator<Item = (&'static str, String)> {
        let indexes = self.index.iter().map(|index| ("index", index.clone()));
        let schema = self
            .schema
            .iter()
            .map(|path| ("schema", path.display().to_string()));
        let numbers = [
            ("servers", self.servers),
            ("privacy", self.privacy),
            ("spare", self.spare),
            ("field-bits", self.field_bits),
            ("memory", self.memory),
        ];
        let numbers = numbers
            .into_iter()
            .filter_map(|(name, number)| Some((name, number?.to_string())));
        indexes
            .chain(schema)
            .chain(numbers)
            .chain(self.reading.0.iter().cloned())
    }

    pub(crate) fn given(&self) -> impl Iterator<Item = &'static str> {
        self.flags().map(|(name, _)| name)
    }
}

/// One flag for each of the readers' options, so that the two lists cannot drift apart.
struct ReadFlags(Vec<(&'static str, String)>);

impl Args for ReadFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(OPTIONS.iter().map(read_flag))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

fn read_flag(option: &'static OptionHelp) -> Arg {
    Arg::new(option.name)
        .long(option.name)
        .value_name(option.value_name)
        .help(option.help)
        .help_heading("Reading files")
        .allow_hyphen_values(true)
        .action(if option.repeatable {
            ArgAction::Append
        } else {
            ArgAction::Set
        })
        .value_parser(|value: &str| {
            ReadOptions::default()
                .set(option.name, value)
                .map(|()| value.to_owned())
        })
}

impl FromArgMatches for ReadFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let values = |name| {
            matches
                .get_many::<String>(name)
                .into_iter()
                .flatten()
                .map(move |value| (name, value.clone()))
        };
        Ok(Self(
            OPTIONS
                .iter()
                .flat_map(|option| values(option.name))
                .collect(),
        ))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}
