//! One sheet of a workbook, as lines of delimited text in a nameless temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

/// The rows of one sheet.
#[derive(Debug)]
pub(crate) struct Sheet {
    pub(crate) name: String,
    pub(crate) shape: Shape,
    /// What there is to tell of its cells.
    pub(crate) notes: Vec<String>,
    pub(super) file: Mutex<File>,
}

/// The columns in which a sheet has values. A row starts at the sheet's column A, and ends with
/// its own last value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) first_column: usize,
    pub(crate) end_column: usize,
}

impl Sheet {
    /// Its rows from the start. Any number of these can be read at once.
    pub(crate) fn rows(self: &Arc<Self>) -> impl Read + Send + use<> {
        Rows {
            sheet: Arc::clone(self),
            position: 0,
        }
    }
}

struct Rows {
    sheet: Arc<Sheet>,
    position: u64,
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self
            .sheet
            .file
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position))?;
        let read = file.read(buffer)?;
        self.position += read as u64;
        Ok(read)
    }
}
