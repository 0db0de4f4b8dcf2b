//! Where results go: standard output, or a file that a command named.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, Write};

use pirql::arrow::array::RecordBatch;

use crate::console;
use crate::failure::{Failure, Result};
use crate::interrupt::Interrupt;
use crate::render::{Screen, Sheets};

/// Why `--format xlsx` is refused where results go to a terminal.
const NO_TERMINAL: &str = "a terminal cannot show a workbook; send it to a file with > FILE.xlsx, or in the shell with \\o FILE.xlsx";

const NOT_SHARED: &str =
    "a workbook cannot share its output with anything else; give each its own file with \\o FILE";

pub(crate) struct Output {
    file: Option<(String, File)>,
    interrupt: Interrupt,
    /// Whether anything has been written, after which no workbook can start.
    is_used: bool,
    /// The results in the output's workbook, if it is one.
    sheets: Sheets,
    /// That workbook, while it waits for more results before it goes to standard output.
    unwritten: Option<Vec<u8>>,
}

impl Output {
    pub(crate) fn standard() -> Self {
        Self {
            file: None,
            interrupt: Interrupt::default(),
            is_used: false,
            sheets: Sheets::default(),
            unwritten: None,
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
            ..Self::standard()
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

    /// Adds a result as a sheet of the workbook that is all of this output.
    ///
    /// A file is written anew each time. Standard output cannot be, and waits for [`Self::finish`].
    pub(crate) fn add_sheet(&mut self, batch: &RecordBatch) -> Result<()> {
        if self.screen().is_some() {
            return Err(Failure::Command(NO_TERMINAL.to_owned()));
        }
        if self.is_used && (self.sheets.is_empty() || self.file.is_none()) {
            return Err(Failure::Command(NOT_SHARED.to_owned()));
        }
        let workbook = self.sheets.workbook_with(batch);
        let workbook = workbook.map_err(Failure::io("write the result"))?;

        let Some((path, file)) = &mut self.file else {
            self.unwritten = Some(workbook);
            return Ok(());
        };
        if self.is_used {
            let emptied = file.set_len(0).and_then(|()| file.rewind());
            emptied.map_err(Failure::io(format!("write another sheet to {path}")))?;
        }
        self.write_bytes(|out| out.write_all(&workbook))
    }

    /// Writes the workbook that is waiting, if one is.
    pub(crate) fn finish(&mut self) -> Result<()> {
        match self.unwritten.take() {
            Some(workbook) => self.write_bytes(|out| out.write_all(&workbook)),
            None => Ok(()),
        }
    }

    /// Writes one whole piece of text, and flushes it.
    pub(crate) fn write(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        if !self.sheets.is_empty() {
            return Err(Failure::Command(NOT_SHARED.to_owned()));
        }
        self.write_bytes(write)
    }

    fn write_bytes(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.is_used = true;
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
