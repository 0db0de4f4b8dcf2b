//! Reads small files whole, and gives up on a large one that was named by mistake.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::text::size;

/// A file's bytes, or `None` if it has more than `most`.
pub(crate) fn read_at_most(path: &Path, most: u64) -> io::Result<Option<Vec<u8>>> {
    take_at_most(File::open(path)?, most)
}

/// All bytes of an input. To have more than `most` is an error that names that limit.
pub(crate) fn read_within(input: impl Read, most: u64) -> io::Result<Vec<u8>> {
    take_at_most(input, most)?
        .ok_or_else(|| io::Error::other(format!("it is past the limit of {}", size(most))))
}

fn take_at_most(input: impl Read, most: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    input.take(most + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= most).then_some(bytes))
}
