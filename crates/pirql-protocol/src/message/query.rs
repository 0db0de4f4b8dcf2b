//! All of a statement's requests to one server.

use bytes::Bytes;
use pirql_math::Vectors;

use super::header::{HEADER_BYTES, Header, QUERY_MAGIC};
use super::request::Request;
use super::wire::{read_vectors, write_u32, write_vectors};
use crate::catalog::Catalog;
use crate::limits::MAX_MESSAGE_BYTES;
use crate::reader::{Malformed, Reader};

/// A header, the number of requests, and each request followed by its shares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// Which database and server it is for.
    pub header: Header,
    /// Each request with its shares: one run of vectors for each of [`Request::vector_shapes`].
    pub requests: Vec<(Request, Vec<Vectors>)>,
}

impl Query {
    /// The size of a query with these requests.
    pub fn bytes_up<'a>(catalog: &Catalog, requests: impl IntoIterator<Item = &'a Request>) -> u64 {
        // The number of requests follows the header.
        let mut bytes = HEADER_BYTES + 4;
        for request in requests {
            bytes = bytes.saturating_add(request.bytes_up(catalog));
        }
        bytes
    }

    /// The largest size of an answer to these requests.
    pub fn most_bytes_down<'a>(
        catalog: &Catalog,
        requests: impl IntoIterator<Item = &'a Request>,
    ) -> u64 {
        let mut bytes = HEADER_BYTES;
        for request in requests {
            bytes = bytes.saturating_add(request.most_bytes_down(catalog));
        }
        bytes
    }

    /// The bytes on the wire.
    pub fn encode(&self) -> Bytes {
        let mut out = Vec::new();
        self.header.write(&mut out, QUERY_MAGIC);
        write_u32(&mut out, self.requests.len() as u32);
        for (request, shares) in &self.requests {
            request.write(&mut out);
            for vectors in shares {
                write_vectors(&mut out, vectors);
            }
        }
        out.into()
    }

    /// Reads untrusted bytes, against the catalog that their header names.
    ///
    /// The query that it returns, and the answer to that query, are within the protocol's limits.
    pub fn decode(message: &[u8], catalog: &Catalog) -> Result<Self, Malformed> {
        if message.len() as u64 > MAX_MESSAGE_BYTES {
            return Err(Malformed("the query is past the size limit"));
        }

        let mut reader = Reader::new(message);
        let header = Header::read(&mut reader, QUERY_MAGIC)?;
        let most_passes = catalog.most_passes();
        let mut passes = 0;
        let requests = reader.list(most_passes, |reader| {
            let request = Request::read(reader, catalog)?;
            passes += request.passes();
            if passes > most_passes {
                return Err(Malformed("the query asks for too many passes"));
            }
            let shares = read_shares(reader, catalog, &request)?;
            Ok((request, shares))
        })?;
        reader.finish()?;

        let shapes = requests.iter().map(|(request, _)| request);
        if Self::most_bytes_down(catalog, shapes) > MAX_MESSAGE_BYTES {
            return Err(Malformed("the answer could pass the size limit"));
        }
        Ok(Self { header, requests })
    }
}

/// Reads the runs of vectors that follow a request.
fn read_shares(
    reader: &mut Reader<'_>,
    catalog: &Catalog,
    request: &Request,
) -> Result<Vec<Vectors>, Malformed> {
    let mut shares = Vec::new();
    for (count, length) in request.vector_shapes(catalog) {
        shares.push(read_vectors(reader, catalog.scheme.field(), count, length)?);
    }
    Ok(shares)
}
