//! Where results go.

use std::io::{self, BufWriter, IsTerminal, Write};

use crate::console;
use crate::failure::{Failure, Result};
use crate::render::Screen;

pub(crate) struct Output;

impl Output {
    pub(crate) fn standard() -> Self {
        Self
    }

    /// The terminal as it is now, if the output is one.
    pub(crate) fn screen(&self) -> Option<Screen> {
        let stdout = io::stdout();
        stdout.is_terminal().then(|| Screen {
            width: terminal_size::terminal_size().map_or(80, |(width, _)| width.0.into()),
            most_rows: Screen::MOST_ROWS,
            color: console::has_color(&stdout),
        })
    }

    /// Writes one whole piece of output, and flushes it.
    pub(crate) fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        write(&mut out).and_then(|()| out.flush()).map_err(|cause| match cause.kind() {
            io::ErrorKind::BrokenPipe => Failure::OutputClosed,
            _ => Failure::io("write the result")(cause),
        })
    }
}
