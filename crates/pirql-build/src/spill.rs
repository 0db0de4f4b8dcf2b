//! Holds a build's arrays in the heap while they fit its budget, and then in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use pirql_math::Packed;

use crate::BuildError;

/// An array this small is not worth a mapping of its own.
const MOST_COPIED: usize = 16 << 10;

/// A spilled array is written in pieces of this size.
const PIECE: usize = 1 << 20;

/// How much memory a build may use for its columns, and where it puts the rest.
pub struct Spill {
    memory: usize,
    folder: PathBuf,
    held: Arc<AtomicUsize>,
    /// The file once it is needed, and how much of it is given out. The system deletes it when it
    /// is closed.
    file: Mutex<Option<(File, u64)>>,
}

impl Spill {
    /// A budget in bytes, and a folder that exists.
    pub fn new(memory: usize, folder: PathBuf) -> Self {
        Self {
            memory,
            folder,
            held: Arc::default(),
            file: Mutex::default(),
        }
    }

    /// The third of the budget for columns that are being read or merged. The rest is for finished
    /// arrays.
    pub(super) fn working_memory(&self) -> usize {
        self.memory / 3
    }

    /// How many tasks that each take this many bytes fit in the working memory. One always does.
    pub(super) fn tasks_at_once(&self, task_bytes: usize) -> usize {
        (self.working_memory() / task_bytes.max(1)).max(1)
    }

    /// Starts an array of at most this many bytes.
    pub(super) fn buffer(&self, most: usize) -> Result<Buffer<'_>, BuildError> {
        let budget = self.memory - self.working_memory();
        let admit = |held: usize| (held + most <= budget).then_some(held + most);
        let place = if self
            .held
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, admit)
            .is_ok()
        {
            Place::Heap(Charge {
                held: Arc::clone(&self.held),
                bytes: most,
            })
        } else {
            Place::File(self.with_file(|_, end| Ok(std::mem::replace(end, *end + most as u64)))?)
        };
        let capacity = if let Place::Heap(_) = place {
            most
        } else {
            most.min(PIECE)
        };
        Ok(Buffer {
            spill: self,
            place,
            most,
            written: 0,
            bytes: Vec::with_capacity(capacity),
        })
    }

    /// Copies a whole array into the heap, or into the file if the budget has no room.
    pub(super) fn keep(&self, bytes: &[u8]) -> Result<Kept, BuildError> {
        let mut buffer = self.buffer(bytes.len())?;
        bytes
            .chunks(PIECE)
            .try_for_each(|piece| buffer.write(|out| out.extend_from_slice(piece)))?;
        buffer.finish()
    }

    /// An array's bytes: in the heap, or mapped.
    pub(super) fn bytes(&self, kept: &Kept) -> Result<Bytes, BuildError> {
        match *kept {
            Kept::Heap(ref bytes) => Ok(bytes.clone()),
            Kept::File {
                offset,
                length: length @ ..=MOST_COPIED,
            } => self.with_file(|file, _| {
                let mut bytes = vec![0; length];
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(&mut bytes).map(|()| bytes.into())
            }),
            Kept::File { offset, length } => self.with_file(|file, _| map(file, offset, length)),
        }
    }

    /// An array as numbers of `width` bytes: in the heap, or mapped.
    pub(super) fn numbers(&self, kept: &Kept, width: usize) -> Result<Packed, BuildError> {
        Ok(Packed::new(self.bytes(kept)?, width).expect("numbers are written whole"))
    }

    fn with_file<T>(
        &self,
        work: impl FnOnce(&mut File, &mut u64) -> io::Result<T>,
    ) -> Result<T, BuildError> {
        let failed = |cause| BuildError::Spill {
            folder: self.folder.clone(),
            cause,
        };
        let mut opened = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, end) = match &mut *opened {
            Some(opened) => opened,
            none => none.insert((tempfile::tempfile_in(&self.folder).map_err(failed)?, 0)),
        };
        work(file, end).map_err(failed)
    }
}

/// An array being written.
pub(super) struct Buffer<'a> {
    spill: &'a Spill,
    place: Place,
    most: usize,
    /// How many bytes are in the file already. `bytes` has those that follow them.
    written: usize,
    bytes: Vec<u8>,
}

enum Place {
    Heap(Charge),
    File(u64),
}

impl Buffer<'_> {
    pub(super) fn len(&self) -> usize {
        self.written + self.bytes.len()
    }

    /// Has `append` add bytes to the array. If the array is in the file, they are written there
    /// once they fill a piece.
    #[inline]
    pub(super) fn write(&mut self, append: impl FnOnce(&mut Vec<u8>)) -> Result<(), BuildError> {
        append(&mut self.bytes);
        match self.place {
            Place::File(offset) if self.bytes.len() >= PIECE => self.flush(offset),
            _ => Ok(()),
        }
    }

    pub(super) fn finish(mut self) -> Result<Kept, BuildError> {
        match self.place {
            Place::Heap(mut charge) => {
                self.bytes.shrink_to_fit();
                charge.lower_to(self.bytes.len());
                Ok(Kept::Heap(Bytes::from_owner(Charged {
                    bytes: self.bytes,
                    _charge: charge,
                })))
            }
            Place::File(offset) => self.flush(offset).map(|()| Kept::File {
                offset,
                length: self.written,
            }),
        }
    }

    fn flush(&mut self, offset: u64) -> Result<(), BuildError> {
        assert!(
            self.len() <= self.most,
            "an array stays in its own part of the file"
        );
        self.spill.with_file(|file, _| {
            file.seek(SeekFrom::Start(offset + self.written as u64))?;
            file.write_all(&self.bytes)
        })?;
        self.written = self.len();
        self.bytes.clear();
        Ok(())
    }
}

/// A finished array. One in the file is mapped only on demand, since a process can have only so
/// many mappings.
pub(super) enum Kept {
    Heap(Bytes),
    File { offset: u64, length: usize },
}

impl Kept {
    pub(super) fn len(&self) -> usize {
        match self {
            Kept::Heap(bytes) => bytes.len(),
            Kept::File { length, .. } => *length,
        }
    }
}

/// A part of the budget, which returns to it when dropped.
struct Charge {
    held: Arc<AtomicUsize>,
    bytes: usize,
}

impl Charge {
    fn lower_to(&mut self, bytes: usize) {
        self.held.fetch_sub(
            std::mem::replace(&mut self.bytes, bytes) - bytes,
            Ordering::Relaxed,
        );
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.lower_to(0);
    }
}

struct Charged {
    bytes: Vec<u8>,
    _charge: Charge,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[allow(unsafe_code)]
fn map(file: &File, offset: u64, length: usize) -> io::Result<Bytes> {
    // SAFETY: no other program can open a temporary file, and a finished array's part of it is
    // never written again: `flush` asserts that each array stays in its own.
    Ok(Bytes::from_owner(unsafe {
        memmap2::MmapOptions::new()
            .offset(offset)
            .len(length)
            .map(file)?
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_past_the_budget_go_to_the_file_until_others_are_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let spill = Spill::new(6 * PIECE, folder.path().to_owned());
        let array = |nth: usize| {
            (0..5 * PIECE / 2)
                .map(|at| (at % 251 + nth) as u8)
                .collect::<Vec<_>>()
        };
        let kept = [0, 1, 2].map(|nth| spill.keep(&array(nth)).unwrap());
        assert!(matches!(
            kept,
            [Kept::Heap(_), Kept::File { .. }, Kept::File { .. }]
        ));
        assert!((0..3).all(|nth| spill.bytes(&kept[nth]).unwrap() == array(nth)));
        assert_eq!(
            std::fs::read_dir(&folder).unwrap().count(),
            usize::from(cfg!(windows))
        );
        drop(kept);
        assert!(matches!(spill.keep(&array(3)).unwrap(), Kept::Heap(_)));
    }
}
