//! The interactive shell: read, run, report, and go on.

mod complete;
mod editor;
mod highlight;
mod words;

use std::path::Path;

use pirql_values::wording::counted;

use self::editor::Editor;
use crate::failure::{Failure, Result};
use crate::script::Script;
use crate::session::Session;
use crate::{console, describe};

pub(crate) async fn run(mut session: Session, history: Option<&Path>) -> Result<()> {
    if let Some(path) = history {
        session.history.keep_in(path)?;
    }
    session.interrupt.listen();
    greet(&session);
    let mut editor = Editor::new(session.history.entries());
    while let Some(text) = editor
        .read(session.description(), &session.interrupt)
        .map_err(Failure::io("read from the terminal"))?
    {
        if text.trim().is_empty() {
            continue;
        }
        session.interrupt.reset();
        session.history.add(&text).unwrap_or_else(console::warn);
        match session.run_scripts(&[Script::typed(&text)]).await {
            Ok(flow) if flow.is_break() => break,
            Ok(_) => {}
            Err(Failure::OutputClosed) => return Err(Failure::OutputClosed),
            Err(failure) => failure.report(),
        }
    }
    Ok(())
}

fn greet(session: &Session) {
    let description = session.description();
    console::say(format_args!(
        "pirql {}. Servers: {}.",
        env!("CARGO_PKG_VERSION"),
        describe::scheme(&description)
    ));
    match description.tables.as_slice() {
        few @ ([_] | [_, _] | [_, _, _]) => few.iter().map(describe::title).for_each(console::say),
        many => console::say(format_args!(
            "{}; \\d lists them.",
            counted(many.len() as u64, "table")
        )),
    }
    console::say(
        "End a statement with a semicolon. Type \\? for help, and \\q or Ctrl-D to leave.",
    );
}
