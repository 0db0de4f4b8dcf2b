//! Where a client comes from.

use std::path::Path;

use pirql::internal::is_database;
use pirql::{Backend, Builder, Client, Database};

use crate::args::{BackendArg, SourceArgs};
use crate::bounded::read_at_most;
use crate::failure::{Failure, Result};
use crate::spinner::Spinner;
use crate::{build, console, remote};

/// A larger file is not searched for the servers of a cluster.
const MOST_CLUSTER_BYTES: u64 = 1 << 20;

pub(crate) struct Source {
    pub(crate) client: Client,
    /// What to build again from, if the client's database was built in memory.
    pub(crate) raw_files: Option<RawFiles>,
}

/// A client of whatever the command line names. On raw files, `statements` serve as examples.
pub(crate) async fn open(args: &SourceArgs, statements: &[&str]) -> Result<Source> {
    if args.remote.names_servers() {
        return Ok(Source {
            client: remote::connect(args).await?,
            raw_files: None,
        });
    }
    for path in &args.paths {
        if is_database(path)? {
            return Ok(Source {
                client: open_folder(path, args)?.client_on(backend_of(args))?,
                raw_files: None,
            });
        }
    }

    let mut raw_files = RawFiles {
        builder: args.options.builder(&args.paths),
        backend: backend_of(args),
        examples: Vec::new(),
        notes: Vec::new(),
    };
    Ok(Source {
        client: raw_files.build(statements).await?,
        raw_files: Some(raw_files),
    })
}

/// Refuses a command line that names no data, before anything waits for standard input.
pub(crate) fn check(args: &SourceArgs) -> Result<()> {
    remote::check(args)?;
    if args.paths.is_empty() && !args.remote.names_servers() && args.options.schema.is_none() {
        return Err(Failure::Usage(
            "there is no data to query; give a FILE, a DIR or --server".to_owned(),
        ));
    }
    args.paths.iter().try_for_each(|path| check_is_data(path))
}

/// Refuses a statement or a cluster file that stands among the data, because its flag is missing.
fn check_is_data(path: &Path) -> Result<()> {
    let text = path.to_string_lossy().to_lowercase();
    let first_word = text.trim_start().split_once(char::is_whitespace);
    if !path.exists() && matches!(first_word, Some(("select" | "with" | "explain" | "set", _))) {
        return Err(Failure::Usage(
            "one of the paths looks like a statement, and no file has that name; put -c before it"
                .to_owned(),
        ));
    }

    if text.ends_with(".toml")
        && let Ok(Some(content)) = read_at_most(path, MOST_CLUSTER_BYTES)
        && String::from_utf8_lossy(&content).contains("[[server]]")
    {
        return Err(Failure::Usage(format!(
            "{} is a cluster file, and not a table; put --cluster before it",
            path.display()
        )));
    }
    Ok(())
}

fn open_folder(folder: &Path, args: &SourceArgs) -> Result<Database> {
    let name = folder.display();
    if args.paths.len() > 1 {
        return Err(Failure::Usage(format!(
            "{name} is a built database, so give it alone; put --local before a secret table of \
             your own, or build several public tables together"
        )));
    }
    if let Some(flag) = args.options.flags().first() {
        return Err(Failure::Usage(format!(
            "--{} is a build option, and {name} is already built; leave it out, or run pirql build \
             with it. A local table takes --local-option instead",
            flag.name
        )));
    }
    let _spinner = Spinner::start("Opening the database");
    Ok(Database::open(folder)?)
}

/// Files that are built in memory, and built again when a statement needs more.
pub(crate) struct RawFiles {
    builder: Builder,
    backend: Backend,
    /// The statements that served as examples in the last build that succeeded.
    examples: Vec<String>,
    /// The notes that have been shown, which a later build does not repeat.
    notes: Vec<String>,
}

impl RawFiles {
    pub(crate) fn has_example(&self, sql: &str) -> bool {
        self.examples.iter().any(|example| example == sql)
    }

    /// Builds for these statements, as well as for those of earlier builds.
    pub(crate) async fn build(&mut self, statements: &[&str]) -> Result<Client> {
        let mut examples = self.examples.clone();
        examples.extend(statements.iter().map(|&sql| sql.to_owned()));
        let mut builder = self.builder.clone();
        for example in &examples {
            builder = builder.example(example);
        }
        let database = build::with_spinner(builder, None).await?;
        self.examples = examples;

        for note in database.notes() {
            if !self.notes.contains(note) {
                console::note(note);
            }
        }
        self.notes = database.notes().to_vec();
        Ok(database.client_on(self.backend)?)
    }
}

fn backend_of(args: &SourceArgs) -> Backend {
    match args.backend {
        BackendArg::Auto => Backend::Auto,
        BackendArg::Cpu => Backend::Cpu,
        BackendArg::Gpu => Backend::Gpu,
    }
}
