//! Chunks: runs of a column's records, compressed for a client that reads the column whole.
//!
//! A chunk holds its records' codes, their values, or a dictionary of its own, and its header says
//! which. Each of those comes down to lists of numbers and to sections of bytes, which zstd
//! compresses. The decoders take untrusted bytes: they do not panic, and what they allocate is
//! bounded by the limits here. `docs/protocol.md` gives the format.
//!
//! `encode` writes chunks and `decode` reads them. `format` has the limits and the header's fields,
//! `numbers` the layouts of a list of numbers, and `section` the compression.

mod decode;
mod encode;
mod format;
mod numbers;
pub(crate) mod section;
#[cfg(test)]
mod tests;

pub use self::decode::{decode_codes, decode_values};
pub use self::encode::{encode_codes, encode_dictionary, encode_values};
pub use self::format::{MAX_CHUNK_BYTES, MAX_CHUNK_RECORDS, most_records};
