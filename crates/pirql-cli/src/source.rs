//! Where a client comes from.

use std::path::Path;

use pirql::{Builder, Client, Database};

use crate::args::SqlArgs;
use crate::failure::{Failure, Result};
use crate::{build, console};

/// A client of whatever the command line names. On raw files, `statements` serve as examples.
pub(crate) async fn open(args: &SqlArgs, statements: &[&str]) -> Result<Client> {
    let database = match args.paths.iter().find(|path| is_database(path)) {
        Some(folder) => open_folder(folder, args)?,
        None => {
            let builder =
                statements.iter().copied().fold(args.options.builder(&args.paths), Builder::example);
            build::with_spinner(builder, None).await?
        }
    };
    database.notes().iter().for_each(console::note);
    Ok(database.client_on(args.backend.into())?)
}

/// Refuses a command line that names no data, before anything waits for standard input.
pub(crate) fn check(args: &SqlArgs) -> Result<()> {
    if args.paths.is_empty() && args.options.schema.is_none() {
        return Err(Failure::Usage("there is no data to query; give a FILE, a DIR or --server".to_owned()));
    }
    Ok(())
}

/// Any other folder is a table of several files.
fn is_database(path: &Path) -> bool {
    path.join("catalog.json").is_file()
}

fn open_folder(folder: &Path, args: &SqlArgs) -> Result<Database> {
    let name = folder.display();
    if args.paths.len() > 1 {
        return Err(Failure::Usage(format!(
            "{name} is a built database, so give it alone; to query several tables, build them together"
        )));
    }
    if let Some(flag) = args.options.given().next() {
        return Err(Failure::Usage(format!(
            "--{flag} is a build option, and {name} is already built; leave it out, or run pirql build with it"
        )));
    }
    Ok(Database::open(folder)?)
}
