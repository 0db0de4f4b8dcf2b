//! The loop that reads an input, runs it, reports any failure, and goes on.

use std::path::Path;

use pirql_values::wording::counted;

use super::editor::Editor;
use crate::failure::{Failure, Result};
use crate::script::Script;
use crate::session::Session;
use crate::{console, describe};

pub(crate) async fn run(mut session: Session, history: Option<&Path>) -> Result<()> {
    if let Some(path) = history {
        session.history().keep_in(path)?;
    }
    session.interrupt.listen();
    greet(&session);
    let mut editor = Editor::new(session.history().entries());

    loop {
        let input = editor.read(session.names(), &session.interrupt);
        let Some(text) = input.map_err(Failure::io("read from the terminal"))? else {
            break;
        };
        if text.trim().is_empty() {
            continue;
        }
        session.interrupt.reset();
        session.history().add(&text).unwrap_or_else(console::warn);

        let ending = session.run(vec![Script::typed(&text)]).await;
        match ending.outcome {
            Ok(()) => {}
            Err(Failure::OutputClosed) if session.is_on_raw_files() => break,
            // A result's size can decide whether this happens, and lines may have been typed ahead.
            Err(Failure::OutputClosed) => {
                console::error("the output was closed; name a file with \\o, or leave with \\q");
            }
            Err(failure) => failure.report(),
        }
        if ending.quits {
            break;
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
    if (1..=3).contains(&description.tables.len()) {
        for table in &description.tables {
            console::say(describe::title(table));
        }
    } else {
        let tables = counted(description.tables.len() as u64, "table");
        console::say(format_args!("{tables}; \\d lists them."));
    }
    console::say(
        "End a statement with a semicolon. Type \\? for help, and \\q or Ctrl-D to leave.",
    );
}
