//! Reads the text files that configure a client: the cluster file, tokens and certificates.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use pirql_error::{Result, raise};

/// The most bytes in such a file. It leaves room for a system's whole bundle of certificates.
const MAX_FILE_BYTES: u64 = 16 << 20;

pub(super) fn read(path: &Path) -> Result<String> {
    read_bounded(path).map_err(|cause| {
        let path = path.display();
        let message = format!("cannot read {path}: {cause}; check the path, and that it is text");
        raise::with_source(raise::configuration(message), Some(cause))
    })
}

fn read_bounded(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    let mut file = File::open(path)?.take(MAX_FILE_BYTES + 1);
    file.read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it is past the limit of 16 MiB"));
    }
    String::from_utf8(bytes).map_err(|_| io::Error::other("it is not UTF-8"))
}
