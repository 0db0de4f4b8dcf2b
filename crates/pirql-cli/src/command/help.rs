//! `\?`: the list of commands.

use std::io::{self, Write};

use pirql::internal::SETTING_NAMES;

use super::spec::{COMMANDS, Spec};
use crate::text::wrap;

/// Writes the commands that mention the topic. If none does, writes all of the help.
pub(crate) fn write_help(out: &mut dyn Write, topic: Option<&str>, width: usize) -> io::Result<()> {
    let mut matching = Vec::new();
    for spec in COMMANDS {
        if topic.is_some_and(|topic| spec.names.contains(topic) || spec.help.contains(topic)) {
            matching.push(spec);
        }
    }
    if !matching.is_empty() {
        return write_commands(out, matching);
    }

    write_commands(out, COMMANDS.iter().collect())?;
    for paragraph in guide().lines() {
        for line in wrap(paragraph, width, usize::MAX) {
            writeln!(out, "{line}")?;
        }
    }
    Ok(())
}

/// The paragraphs below the list of commands, one a line.
fn guide() -> String {
    let [others @ .., last] = SETTING_NAMES;
    let others = others.join(", ");
    format!(
        "
End a statement with a semicolon. EXPLAIN SELECT ... says what servers would learn.
SET changes {others} and {last}.
SHOW TABLES and DESCRIBE work too.
Tab completes, Ctrl-R searches the history, Ctrl-C cancels and Ctrl-D leaves."
    )
}

fn write_commands(out: &mut dyn Write, specs: Vec<&Spec>) -> io::Result<()> {
    let usage_widths = COMMANDS.iter().map(|spec| usage(spec).len());
    let indent = usage_widths.max().unwrap_or(0);
    for spec in specs {
        writeln!(out, "{:indent$}  {}", usage(spec), spec.help)?;
    }
    Ok(())
}

fn usage(spec: &Spec) -> String {
    format!("{}{}", spec.names.replace(' ', ", "), spec.placeholder())
}
