//! The start of every query and answer.

use pirql_math::ServerId;

use super::wire::write_u32;
use crate::digest::Digest;
use crate::reader::{Malformed, Reader};

/// The bytes before the body of either message: its magic, a digest and a server's id.
pub const HEADER_BYTES: u64 = 40;

pub(super) const QUERY_MAGIC: [u8; 4] = *b"PIQ1";
pub(super) const ANSWER_MAGIC: [u8; 4] = *b"PIA1";

/// Which database and which server a message belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The digest of the catalog that the query was planned for.
    pub digest: Digest,
    /// The server whose shares the message holds.
    pub server: ServerId,
}

impl Header {
    /// Reads the start of a query, which names the catalog that is needed to read the rest.
    pub fn of_query(message: &[u8]) -> Result<Self, Malformed> {
        Self::read(&mut Reader::new(message), QUERY_MAGIC)
    }

    pub(super) fn read(reader: &mut Reader<'_>, magic: [u8; 4]) -> Result<Self, Malformed> {
        let found = reader.array()?;
        if found != magic {
            return Err(Malformed("this is not a pirql message of version 1"));
        }

        let digest = Digest(reader.array()?);
        let server = ServerId(reader.u32()?);
        Ok(Self { digest, server })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>, magic: [u8; 4]) {
        out.extend(magic);
        out.extend(self.digest.0);
        write_u32(out, self.server.0);
    }
}
