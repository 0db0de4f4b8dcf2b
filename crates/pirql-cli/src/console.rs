//! Standard error: everything that is not a result.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use nu_ansi_term::{Color, Style};
use tracing::Level;
use unicode_width::UnicodeWidthStr;

use crate::text::visible_lines;

/// Prints a message with its control characters escaped, since it may quote untrusted text.
pub(crate) fn say(message: impl Display) {
    // With standard error closed, there is nowhere to report that.
    _ = writeln!(io::stderr(), "{}", visible_lines(&message.to_string()));
}

pub(crate) fn note(message: impl Display) {
    labelled("note", Color::Cyan, message);
}

pub(crate) fn warn(message: impl Display) {
    labelled("warning", Color::Yellow, message);
}

pub(crate) fn error(message: impl Display) {
    labelled("error", Color::Red, message);
}

fn labelled(label: &str, color: Color, message: impl Display) {
    let style = if has_color(&io::stderr()) {
        color.bold()
    } else {
        Style::new()
    };
    let label = format!("{label}:");
    let message = filled(&format!("{label} {}", visible_lines(&message.to_string())));
    let (label, rest) = message.split_at(label.len());
    _ = writeln!(io::stderr(), "{}{rest}", style.paint(label));
}

/// Wraps a message between words to the terminal's width. The terminal would break it mid-word.
fn filled(message: &str) -> String {
    let Some(width) = width() else {
        return message.to_owned();
    };
    let mut lines: Vec<String> = Vec::new();
    for line in message.split('\n') {
        // An indented line is SQL, to be copied or pointed at.
        if line.starts_with(' ') {
            lines.push(line.to_owned());
            continue;
        }

        let mut words = line.split(' ');
        let mut filling = words.next().unwrap_or_default().to_owned();
        for word in words {
            if filling.width() + 1 + word.width() > width {
                lines.push(std::mem::take(&mut filling));
            } else {
                filling.push(' ');
            }
            filling += word;
        }
        lines.push(filling);
    }
    lines.join("\n")
}

/// The width of standard error, if it is a terminal.
pub(crate) fn width() -> Option<usize> {
    terminal_size::terminal_size_of(io::stderr()).map(|(width, _)| width.0.into())
}

/// Whether a stream is a terminal whose user has not turned colour off.
pub(crate) fn has_color(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && !is_dumb()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Whether the terminal understands no escape sequences, as in an editor's shell window.
pub(crate) fn is_dumb() -> bool {
    std::env::var_os("TERM").is_some_and(|name| name == "dumb")
}

/// Shows the libraries' warnings, such as a GPU that failed and left its work to the CPU.
pub(crate) fn show_warnings() {
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(Level::WARN)
        .with_writer(|| Warning)
        .with_ansi(false)
        .without_time()
        .with_level(false)
        .with_target(false);
    // `try_init` would also take in the `log` crate's records, which DataFusion and wgpu write.
    _ = tracing::subscriber::set_global_default(subscriber.finish());
}

/// Prints what is written to it as a warning. The subscriber writes each event in one call.
struct Warning;

impl Write for Warning {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        warn(String::from_utf8_lossy(event).trim());
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
