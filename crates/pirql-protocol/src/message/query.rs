//! All of a statement's requests to one server.

use bytes::Bytes;
use pirql_math::Vectors;

use super::{HEADER_BYTES, Header, QUERY_MAGIC, Request, read_vectors, write_u32, write_vectors};
use crate::limits::{MAX_MESSAGE_BYTES, MAX_PASSES};
use crate::{Catalog, Malformed, Reader};

/// A header, the number of requests, and each request followed by its shares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// Which database and server it is for.
    pub header: Header,
    /// Each with the vectors of [`Request::vector_shapes`].
    pub requests: Vec<(Request, Vec<Vectors>)>,
}

impl Query {
    /// The size of a query with these requests.
    pub fn bytes_up<'a>(catalog: &Catalog, requests: impl IntoIterator<Item = &'a Request>) -> u64 {
        requests
            .into_iter()
            .map(|request| request.bytes_up(catalog))
            .fold(HEADER_BYTES + 4, u64::saturating_add)
    }

    /// The largest size of an answer to these requests.
    pub fn most_bytes_down<'a>(
        catalog: &Catalog,
        requests: impl IntoIterator<Item = &'a Request>,
    ) -> u64 {
        requests
            .into_iter()
            .map(|request| request.most_bytes_down(catalog))
            .fold(HEADER_BYTES, u64::saturating_add)
    }

    /// The bytes on the wire.
    pub fn encode(&self) -> Bytes {
        let mut out = Vec::new();
        self.header.write(&mut out, QUERY_MAGIC);
        write_u32(&mut out, self.requests.len() as u32);
        for (request, shares) in &self.requests {
            request.write(&mut out);
            shares
                .iter()
                .for_each(|vectors| write_vectors(&mut out, vectors));
        }
        out.into()
    }

    /// Reads untrusted bytes, against the catalog that their header names. What it returns is within limits.
    pub fn decode(message: &[u8], catalog: &Catalog) -> Result<Self, Malformed> {
        Malformed::unless(
            message.len() as u64 <= MAX_MESSAGE_BYTES,
            "the query is past the size limit",
        )?;
        let mut reader = Reader::new(message);
        let header = Header::read(&mut reader, QUERY_MAGIC)?;
        let mut passes = 0;
        let requests = reader.list(MAX_PASSES, |reader| {
            let request = Request::read(reader, catalog)?;
            passes += request.passes();
            Malformed::unless(passes <= MAX_PASSES, "the query asks for too many passes")?;
            let vectors =
                |(count, length)| read_vectors(reader, catalog.scheme.field(), count, length);
            let shares = request
                .vector_shapes(catalog)
                .into_iter()
                .map(vectors)
                .collect::<Result<_, _>>()?;
            Ok((request, shares))
        })?;
        reader.finish()?;
        let answer = Self::most_bytes_down(catalog, requests.iter().map(|(request, _)| request));
        Malformed::unless(
            answer <= MAX_MESSAGE_BYTES,
            "the answer could pass the size limit",
        )?;
        Ok(Self { header, requests })
    }
}
