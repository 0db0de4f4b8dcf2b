//! `pirql sql`.

use crate::args::SqlArgs;
use crate::failure::Result;
use crate::script::Script;
use crate::session::Session;
use crate::{console, source};

pub(crate) async fn run(args: SqlArgs) -> Result<()> {
    console::show_warnings();
    source::check(&args)?;
    let scripts = match &args.file {
        Some(path) => vec![Script::from_file(path)?],
        None if args.command.is_empty() => vec![Script::from_stdin()?],
        None => args.command.iter().map(|text| Script::typed(text)).collect(),
    };
    let statements: Vec<&str> = scripts.iter().flat_map(Script::statements).collect();
    let mut session = Session::start(source::open(&args, &statements).await?, &args).await?;
    for script in &scripts {
        session.run(script).await?;
    }
    Ok(())
}
