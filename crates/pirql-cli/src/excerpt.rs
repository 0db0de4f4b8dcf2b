//! The line of a script that an error quotes.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use crate::console;
use crate::text::{cut, visible};

/// One line of a script, split at a place in it.
#[derive(Debug)]
pub struct Excerpt {
    file: Option<String>,
    line: usize,
    before: String,
    after: String,
    /// Whether the place is exact enough to point at.
    caret: bool,
}

impl Excerpt {
    /// The line of `text` that holds the byte at `offset`.
    pub(crate) fn new(file: Option<String>, text: &str, offset: usize, caret: bool) -> Self {
        let (before, after) = text.split_at(offset);
        Self {
            line: before.matches('\n').count() + 1,
            before: before.rsplit('\n').next().unwrap_or_default().to_owned(),
            after: after.lines().next().unwrap_or_default().to_owned(),
            file,
            caret,
        }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line;
        let gutter = " ".repeat(line.to_string().len());
        if let Some(file) = &self.file {
            let column = self.before.chars().count() + 1;
            writeln!(f, "{gutter}--> {file}:{line}:{column}")?;
        }

        // A line that wrapped would leave the caret under the wrong text, so both ends are cut.
        // The text after the place is sure of a third of the room.
        let room = console::width().unwrap_or(120).max(30) - gutter.len() - 4;
        let after = on_one_line(&self.after);
        let room_before = room - after.width().min(room / 3) - 1;
        let before = cut_start(&on_one_line(&self.before), room_before);
        let after = cut(&after, room.saturating_sub(before.width()));

        write!(f, " {line} | {before}{after}")?;
        if self.caret {
            write!(f, "\n {gutter} | {}^", " ".repeat(before.width()))?;
        }
        Ok(())
    }
}

fn on_one_line(text: &str) -> String {
    visible(&text.replace('\t', " ")).into_owned()
}

/// The end of the text in at most this many cells, with `…` where it was cut.
fn cut_start(text: &str, cells: usize) -> String {
    let reversed: String = text.chars().rev().collect();
    cut(&reversed, cells).chars().rev().collect()
}
