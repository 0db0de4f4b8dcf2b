//! `pirql sql`.

use std::io::{self, IsTerminal};

use crate::args::SqlArgs;
use crate::failure::Result;
use crate::script::Script;
use crate::session::Session;
use crate::{console, remote, repl, source};

pub(crate) async fn run(args: SqlArgs) -> Result<()> {
    console::show_warnings();
    source::check(&args)?;
    let scripts = match &args.file {
        Some(path) => vec![Script::from_file(path)?],
        None if !args.command.is_empty() => args
            .command
            .iter()
            .map(|text| Script::typed(text))
            .collect(),
        None if io::stdin().is_terminal() => Vec::new(),
        None => vec![Script::from_stdin()?],
    };
    let statements: Vec<&str> = scripts.iter().flat_map(Script::statements).collect();
    let source = source::open(&args, &statements).await?;
    let client = source.client.clone();
    let session = Session::start(source, &args).await?;
    remote::then_flush(&client, run_session(session, &scripts, &args)).await
}

async fn run_session(mut session: Session, scripts: &[Script], args: &SqlArgs) -> Result<()> {
    if scripts.is_empty() {
        repl::run(session, args.history.as_deref()).await
    } else {
        session.run_scripts(scripts).await.map(drop)
    }
}
