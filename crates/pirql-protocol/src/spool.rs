//! Holds a client's downloads in memory up to a budget, and in a temporary file after that.
//!
//! The file is read and never mapped, so a client that passes over gigabytes of it stays small.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;

use crate::catalog::Blob;
use crate::digest::Digest;

/// Downloaded blobs. None is ever evicted.
pub(crate) struct Spool {
    state: Mutex<State>,
}

struct State {
    held: HashMap<Identity, Held>,
    /// How many more bytes may stay in memory.
    room: usize,
    /// The file, once it is needed. The system deletes it when it is closed.
    file: Option<Arc<File>>,
    /// Where the file's next blob goes.
    end: u64,
}

/// What names a blob in any version of a database, wherever it lies in the data file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    digest: Digest,
    length: u64,
}

/// Where a blob's bytes are.
#[derive(Clone)]
enum Held {
    Memory(Bytes),
    /// In this spool's file, or in that of a spool which shared the blob.
    File {
        file: Arc<File>,
        offset: u64,
        length: usize,
    },
}

impl Spool {
    /// An empty spool that holds at most this many bytes in memory.
    pub(crate) fn new(memory: usize) -> Self {
        let state = State {
            held: HashMap::new(),
            room: memory,
            file: None,
            end: 0,
        };
        Self {
            state: Mutex::new(state),
        }
    }

    pub(crate) fn has(&self, blob: &Blob) -> bool {
        self.state().held.contains_key(&Identity::of(blob))
    }

    pub(crate) fn read(&self, blob: &Blob) -> io::Result<Option<Bytes>> {
        match self.find(blob) {
            None => Ok(None),
            Some(Held::Memory(bytes)) => Ok(Some(bytes)),
            Some(Held::File {
                file,
                offset,
                length,
            }) => {
                let mut bytes = vec![0; length];
                positioned::read(&file, &mut bytes, offset)?;
                Ok(Some(bytes.into()))
            }
        }
    }

    pub(crate) fn keep(&self, blob: &Blob, bytes: Bytes) -> io::Result<()> {
        let identity = Identity::of(blob);
        let mut state = self.state();
        if state.held.contains_key(&identity) {
            return Ok(());
        }

        let held = if bytes.len() <= state.room {
            Held::Memory(bytes)
        } else {
            state.append(&bytes)?
        };
        state.insert(identity, held);
        Ok(())
    }

    /// Takes a blob from another spool, if that has it. The bytes stay where they are.
    pub(crate) fn share_from(&self, other: &Spool, blob: &Blob) {
        if let Some(held) = other.find(blob) {
            self.state().insert(Identity::of(blob), held);
        }
    }

    fn find(&self, blob: &Blob) -> Option<Held> {
        self.state().held.get(&Identity::of(blob)).cloned()
    }

    /// A panic cannot leave the state half changed, so a poisoned lock is still used.
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn insert(&mut self, identity: Identity, held: Held) {
        if self.held.contains_key(&identity) {
            return;
        }
        if let Held::Memory(bytes) = &held {
            self.room = self.room.saturating_sub(bytes.len());
        }
        self.held.insert(identity, held);
    }

    /// Writes bytes at the end of the file. After a failure, the next write takes the same place.
    fn append(&mut self, bytes: &[u8]) -> io::Result<Held> {
        let file = match &self.file {
            Some(file) => Arc::clone(file),
            None => Arc::new(tempfile::tempfile()?),
        };
        self.file = Some(Arc::clone(&file));

        let offset = self.end;
        positioned::write(&file, bytes, offset)?;
        self.end += bytes.len() as u64;
        Ok(Held::File {
            file,
            offset,
            length: bytes.len(),
        })
    }
}

impl Identity {
    fn of(blob: &Blob) -> Self {
        Self {
            digest: blob.digest,
            length: blob.length,
        }
    }
}

/// Reads and writes that do not depend on the file's cursor, so that threads can share a file.
#[cfg(unix)]
mod positioned {
    use std::fs::File;
    use std::io;
    use std::os::unix::fs::FileExt;

    pub(super) fn read(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        file.read_exact_at(bytes, offset)
    }

    pub(super) fn write(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

/// Reads and writes that do not depend on the file's cursor, so that threads can share a file.
#[cfg(windows)]
mod positioned {
    use std::fs::File;
    use std::io;
    use std::os::windows::fs::FileExt;

    pub(super) fn read(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match file.seek_read(&mut bytes[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => done += count,
            }
        }
        Ok(())
    }

    pub(super) fn write(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match file.seek_write(&bytes[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => done += count,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn content(nth: u8) -> Bytes {
        vec![nth; 40].into()
    }

    fn blob(nth: u8) -> Blob {
        Blob {
            file: Default::default(),
            offset: 0,
            length: 40,
            digest: Digest::of(&content(nth)),
        }
    }

    /// A spool with blobs 0 and 1 in memory, and blobs 2 to 4 in its file.
    fn filled() -> Spool {
        let spool = Spool::new(100);
        for nth in [0, 0, 1, 2, 3, 2, 4] {
            spool.keep(&blob(nth), content(nth)).unwrap();
        }
        spool
    }

    #[test]
    fn blobs_past_the_budget_go_to_the_file_once() {
        let spool = filled();
        assert_eq!(spool.state().room, 20);
        assert_eq!(spool.state().end, 120);
        for nth in 0..5 {
            assert!(spool.has(&blob(nth)));
            assert_eq!(spool.read(&blob(nth)).unwrap(), Some(content(nth)));
        }

        let longer = Blob {
            length: 41,
            ..blob(0)
        };
        for missing in [blob(5), longer] {
            assert!(!spool.has(&missing));
            assert_eq!(spool.read(&missing).unwrap(), None);
        }
    }

    #[test]
    fn shared_blobs_are_not_copied_and_outlive_their_spool() {
        let old = filled();
        let new = Spool::new(100);
        for nth in [1, 1, 3, 5] {
            new.share_from(&old, &blob(nth));
        }
        drop(old);

        assert!(new.state().file.is_none());
        assert_eq!(new.state().room, 60);
        for nth in 0..6 {
            let expected = [1, 3].contains(&nth).then(|| content(nth));
            assert_eq!(new.read(&blob(nth)).unwrap(), expected);
        }
    }

    #[test]
    fn a_file_that_cannot_be_read_is_an_error() {
        let spool = filled();
        spool.state().file.as_ref().unwrap().set_len(100).unwrap();
        assert!(spool.has(&blob(4)));
        assert!(spool.read(&blob(4)).is_err());
    }
}
