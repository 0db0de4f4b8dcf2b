//! `pirql sql`.

use std::io::{self, IsTerminal};

use crate::args::SqlArgs;
use crate::failure::Result;
use crate::script::Script;
use crate::session::Session;
use crate::{console, local, outdated, output, repl, source};

pub(crate) async fn run(args: SqlArgs) -> Result<()> {
    console::show_warnings();
    output::survive_file_size_limit()?;
    source::check(&args.source)?;
    let local_options = local::read_options(&args.locals.local_option)?;
    let local_files = local::read_all(&args.locals.local, &local_options)?;
    let scripts = scripts(&args)?;

    let statements: Vec<&str> = scripts.iter().flat_map(Script::statements).collect();
    let source = source::open(&args.source, &statements).await?;
    let client = source.client.clone();
    for file in local_files {
        file.register(&source.client)?;
    }
    let mut session = Session::start(source, &args, local_options).await?;
    let outcome = if scripts.is_empty() {
        repl::run(session, args.history.as_deref()).await
    } else {
        session.run(scripts).await.outcome
    };

    // However the statements ended, finish sending their queries. A server that missed one could
    // infer how they ended.
    for fault in client.flush().await {
        console::warn(fault);
    }

    // A slow server can name a newer version after the last result, and a failed statement prints
    // no such warning. So look once more.
    if let Some(newer) = client.newer_version() {
        outdated::warn_once(&newer);
    }
    outcome
}

/// The scripts to run, or none if the user is to type statements at a prompt.
fn scripts(args: &SqlArgs) -> Result<Vec<Script>> {
    if let Some(path) = &args.file {
        return Ok(vec![Script::from_file(path)?]);
    }
    if !args.command.is_empty() {
        return Ok(args
            .command
            .iter()
            .map(|text| Script::typed(text))
            .collect());
    }
    if io::stdin().is_terminal() {
        return Ok(Vec::new());
    }
    Ok(vec![Script::from_stdin()?])
}
