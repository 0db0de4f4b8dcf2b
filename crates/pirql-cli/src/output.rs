//! Where results go: standard output, or a file that a command named.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};

use crate::console;
use crate::failure::{Failure, Result};
use crate::interrupt::Interrupt;
use crate::render::Screen;

pub(crate) struct Output {
    file: Option<(String, File)>,
    interrupt: Interrupt,
}

impl Output {
    pub(crate) fn standard() -> Self {
        Self {
            file: None,
            interrupt: Interrupt::default(),
        }
    }

    /// A new or emptied file, or with no path standard output. Ctrl-C stops a write to it.
    pub(crate) fn open(path: Option<&str>, interrupt: &Interrupt) -> Result<Self> {
        let mut file = None;
        if let Some(path) = path {
            let created = File::create(path).map_err(Failure::io(format!("create {path}")))?;
            file = Some((path.to_owned(), created));
        }
        Ok(Self {
            file,
            interrupt: interrupt.clone(),
        })
    }

    /// The terminal as it is now, if the output is one.
    pub(crate) fn screen(&self) -> Option<Screen> {
        match &self.file {
            Some((_, file)) => file.is_terminal().then(|| screen(console::has_color(file))),
            None => io::stdout()
                .is_terminal()
                .then(|| screen(console::has_color(&io::stdout()))),
        }
    }

    /// Writes one whole piece of output, and flushes it.
    pub(crate) fn write(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let written = {
            let sink: &mut dyn Write = match &mut self.file {
                Some((_, file)) => file,
                None => &mut io::stdout().lock(),
            };
            let mut out = BufWriter::new(Interruptible {
                sink,
                interrupt: &self.interrupt,
            });
            write(&mut out).and_then(|()| out.flush())
        };
        written.map_err(|cause| match &self.file {
            _ if self.interrupt.is_pressed() => Failure::Cancelled,
            Some((path, _)) => Failure::io(format!("write the result to {path}"))(cause),
            None if cause.kind() == io::ErrorKind::BrokenPipe => Failure::OutputClosed,
            None => Failure::io("write the result")(cause),
        })
    }
}

/// Makes a write past `ulimit -f` fail like any other. Its signal would otherwise end the process,
/// and so let the size of a result decide whether later statements are sent.
pub(crate) fn survive_file_size_limit() -> Result<()> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};

        // The handler stays for the life of the process, even once its listener is dropped.
        let listener = signal(SignalKind::from_raw(libc::SIGXFSZ));
        drop(listener.map_err(Failure::io("handle signals"))?);
    }
    Ok(())
}

fn screen(color: bool) -> Screen {
    let width =
        terminal_size::terminal_size().map_or(Screen::USUAL_WIDTH, |(width, _)| width.0.into());
    Screen {
        width,
        most_rows: Screen::MOST_ROWS,
        color,
    }
}

/// A writer that fails once Ctrl-C is pressed.
struct Interruptible<'a> {
    sink: &'a mut dyn Write,
    interrupt: &'a Interrupt,
}

impl Write for Interruptible<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.interrupt.is_pressed() {
            Err(io::Error::other("cancelled"))
        } else {
            self.sink.write(bytes)
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
