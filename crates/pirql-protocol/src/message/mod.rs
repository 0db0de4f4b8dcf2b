//! The query that a client sends each server, and the answer that comes back.
//!
//! A [`Request`] is the public shape of one question. With the catalog it fixes the size of everything else,
//! so no length of a vector travels, and a decoder always knows how many bytes to expect.

mod answer;
mod query;
mod request;

use pirql_math::{Field, ServerId, Vectors};

pub use self::answer::{Answer, Sums};
pub use self::query::Query;
pub use self::request::{Arrangement, Factor, Request, Tally};
use crate::{Digest, Malformed, Reader};

/// The bytes before the body of either message.
pub const HEADER_BYTES: u64 = 40;

const QUERY_MAGIC: [u8; 4] = *b"PIQ1";
const ANSWER_MAGIC: [u8; 4] = *b"PIA1";

/// Which database and which server a message belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The catalog that the query was planned for.
    pub digest: Digest,
    /// Whose shares the message holds.
    pub server: ServerId,
}

impl Header {
    /// Reads the start of a query, which says what catalog the rest needs.
    pub fn of_query(message: &[u8]) -> Result<Self, Malformed> {
        Self::read(&mut Reader::new(message), QUERY_MAGIC)
    }

    fn read(reader: &mut Reader<'_>, magic: [u8; 4]) -> Result<Self, Malformed> {
        Malformed::unless(
            reader.array()? == magic,
            "this is not a pirql message of version 1",
        )?;
        Ok(Self {
            digest: Digest(reader.array()?),
            server: ServerId(reader.u32()?),
        })
    }

    fn write(&self, out: &mut Vec<u8>, magic: [u8; 4]) {
        out.extend(magic);
        out.extend(self.digest.0);
        write_u32(out, self.server.0);
    }
}

fn write_u32(out: &mut Vec<u8>, number: u32) {
    out.extend(number.to_le_bytes());
}

fn write_vectors(out: &mut Vec<u8>, vectors: &Vectors) {
    let start = out.len();
    out.resize(start + 8 * vectors.limbs().len(), 0);
    for (bytes, limb) in out[start..]
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(vectors.limbs())
    {
        *bytes = limb.to_le_bytes();
    }
}

fn read_vectors(
    reader: &mut Reader<'_>,
    field: Field,
    count: u64,
    length: u64,
) -> Result<Vectors, Malformed> {
    let bytes = reader.take(
        count
            .saturating_mul(length)
            .saturating_mul(field.bytes() as u64),
    )?;
    let limbs = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&limb| u64::from_le_bytes(limb))
        .collect();
    Vectors::new(field, count as usize, limbs)
        .ok_or(Malformed("an element is not below the modulus"))
}
