//! Recognises sound files that the decoders cannot read, and would call damaged.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::ReadError;
use crate::format::{ENCRYPTED_PARQUET, FEATHER_1};
use crate::input::Input;

/// The length of the nonce and the tag with which an encrypted file signs a readable footer.
const SIGNATURE_BYTES: usize = 28;

/// Refuses Feather 1, and Parquet whose footer is encrypted.
pub(super) fn by_start(input: &Input) -> Result<(), ReadError> {
    if input.head.starts_with(ENCRYPTED_PARQUET) {
        Err(encrypted(input))
    } else if input.head.starts_with(FEATHER_1) {
        Err(ReadError::Unsupported {
            path: input.path.to_path_buf(),
            kind: "a Feather file of version 1",
            fix: "write it again as Feather 2, which is Arrow IPC, or as Parquet",
        })
    } else {
        Ok(())
    }
}

/// Refuses Parquet whose columns are encrypted under a footer that has been parsed.
pub(super) fn by_footer(input: &Input, file: &mut File) -> Result<(), ReadError> {
    let footer = read_footer(file).map_err(|cause| input.failed(cause))?;
    // Thrift ends a structure with a zero. Here a signature follows it, whose own last byte is zero
    // only by chance, and the usual writers also name their keys.
    let Some(last) = footer.len().checked_sub(SIGNATURE_BYTES + 1) else {
        return Ok(());
    };
    let names_keys = footer
        .windows(17)
        .any(|part| part == b"\"keyMaterialType\"");
    if footer[last] == 0 && (footer.last() != Some(&0) || names_keys) {
        return Err(encrypted(input));
    }
    Ok(())
}

fn read_footer(file: &mut File) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    file.seek(SeekFrom::End(-8))?;
    file.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length);
    file.seek(SeekFrom::End(-8 - i64::from(length)))?;
    let mut footer = Vec::new();
    file.take(length.into()).read_to_end(&mut footer)?;
    Ok(footer)
}

fn encrypted(input: &Input) -> ReadError {
    ReadError::Unsupported {
        path: input.path.to_path_buf(),
        kind: "an encrypted Parquet file",
        fix: "read it with its keys in the program that wrote it, and export it without encryption",
    }
}
