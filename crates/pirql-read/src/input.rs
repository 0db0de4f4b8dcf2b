//! One file, which can be read from its start again and again, decompressed.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::delta::DeltaFile;
use super::error::printable;
use super::format::Format;
use super::remote::Origin;
use super::workbook::Sheet;
use super::{ReadError, ReadOptions};

/// A regular file of a known format.
#[derive(Clone, Debug)]
pub(super) struct Input {
    /// What messages call it: its path, and for a sheet that sheet's name too.
    pub(super) path: Arc<Path>,
    pub(super) file_path: Arc<Path>,
    /// The rows that stand for the content, if this is one sheet of a workbook.
    pub(super) sheet: Option<Arc<Sheet>>,
    /// What the log says of it, if it belongs to a Delta Lake table.
    pub(super) delta: Option<Arc<DeltaFile>>,
    pub(super) format: Format,
    /// The first bytes, decompressed.
    pub(super) head: Vec<u8>,
    compression: Option<Compression>,
    stamp: Stamp,
    /// Keeps the file in being, if it is a copy.
    origin: Origin,
}

#[derive(Clone, Copy, Debug)]
enum Compression {
    Gzip,
    Zstd,
}

/// A length and a time of last change.
type Stamp = (u64, Option<SystemTime>);

const HEAD_BYTES: u64 = 512;

/// The longest window that `zstd --long` writes, which is 2 GiB, or 1 GiB on 32-bit machines.
const LONGEST_WINDOW_BITS: u32 = if usize::BITS == 64 { 31 } else { 30 };

impl Input {
    pub(super) fn new(
        path: &Path,
        origin: &Origin,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let metadata = fs::metadata(path).map_err(|cause| ReadError::Io {
            path: path.into(),
            cause,
        })?;
        if !metadata.is_file() {
            return Err(ReadError::Unsupported {
                path: path.into(),
                kind: "a pipe or a device, which cannot be read twice",
                fix: "save the data to a file first",
            });
        }
        let mut input = Self {
            path: origin.shown(path).into(),
            file_path: path.into(),
            sheet: None,
            delta: None,
            format: Format::Csv,
            head: Vec::new(),
            compression: None,
            stamp: stamp(&metadata),
            origin: origin.clone(),
        };
        input.head = input.read_head()?;
        input.compression = match input.head[..] {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            // The second form is a skippable frame, with which parallel compressors start.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Compression::Zstd)
            }
            _ => None,
        };
        if input.compression.is_some() {
            input.head = input.read_head()?;
        }
        input.format = options
            .format
            .map_or_else(|| Format::detect(path, &input.head), Ok)?;
        Ok(input)
    }

    /// One sheet of this workbook, as an input of its own.
    pub(super) fn of_sheet(&self, sheet: Sheet) -> Self {
        Self {
            path: self.sheet_path(&sheet.name),
            sheet: Some(sheet.into()),
            ..self.clone()
        }
    }

    /// What messages call a sheet of this workbook, such as `sales.xlsx[2024]`.
    pub(super) fn sheet_path(&self, name: &str) -> Arc<Path> {
        let mut path = self.origin.shown(&self.file_path).into_os_string();
        path.push(format!("[{}]", printable(name)));
        Path::new(&path).into()
    }

    /// The content as a stream.
    pub(super) fn stream(&self) -> Result<Box<dyn Read + Send>, ReadError> {
        if let Some(sheet) = &self.sheet {
            return Ok(Box::new(sheet.rows()));
        }
        let file = self.file()?;
        Ok(match self.compression {
            None => Box::new(file),
            Some(Compression::Gzip) => Box::new(flate2::read::MultiGzDecoder::new(file)),
            Some(Compression::Zstd) => {
                let mut decoder = zstd::Decoder::new(file).map_err(|cause| self.failed(cause))?;
                decoder
                    .window_log_max(LONGEST_WINDOW_BITS)
                    .map_err(|cause| self.failed(cause))?;
                Box::new(decoder)
            }
        })
    }

    /// The content for random access. Compressed content is unpacked into a temporary file.
    pub(super) fn seekable(&self) -> Result<File, ReadError> {
        if self.compression.is_none() {
            return self.file();
        }
        let mut stream = self.stream()?;
        let unpacked = tempfile::tempfile().and_then(|mut file| {
            io::copy(&mut stream, &mut file)?;
            file.rewind()?;
            Ok(file)
        });
        unpacked.map_err(|cause| self.failed(cause))
    }

    /// Fails if the file was written to since it was first opened: its schema may no longer hold.
    pub(super) fn check_unchanged(&self) -> Result<(), ReadError> {
        let metadata = fs::metadata(&self.file_path).map_err(|cause| self.failed(cause))?;
        if stamp(&metadata) == self.stamp {
            Ok(())
        } else {
            Err(self.changed())
        }
    }

    pub(super) fn changed(&self) -> ReadError {
        ReadError::Changed {
            path: self.path.to_path_buf(),
        }
    }

    pub(super) fn failed(&self, cause: io::Error) -> ReadError {
        let cause = if self.compression.is_some() && cause.raw_os_error().is_none() {
            let advice = if cause.to_string().contains("too much memory") {
                "its zstd window is past the limit of 2 GiB; decompress it first".to_owned()
            } else {
                format!("the compressed data is damaged or cut short ({cause}); copy it again")
            };
            io::Error::new(cause.kind(), advice)
        } else {
            cause
        };
        ReadError::Io {
            path: self.path.to_path_buf(),
            cause,
        }
    }

    fn file(&self) -> Result<File, ReadError> {
        self.check_unchanged()?;
        File::open(&self.file_path).map_err(|cause| self.failed(cause))
    }

    fn read_head(&self) -> Result<Vec<u8>, ReadError> {
        let mut head = Vec::new();
        self.stream()?
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|cause| self.failed(cause))?;
        Ok(head)
    }
}

fn stamp(metadata: &Metadata) -> Stamp {
    (metadata.len(), metadata.modified().ok())
}
