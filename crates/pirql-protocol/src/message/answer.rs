//! One server's answer to a query.

use bytes::Bytes;
use pirql_math::{Field, Packed, Vectors};

use super::header::{ANSWER_MAGIC, Header};
use super::request::Request;
use super::tally::{Label, Tally};
use super::wire::{read_vectors, write_u32, write_vectors};
use crate::catalog::{Catalog, Table};
use crate::reader::{Malformed, Reader};

/// One server's answer: the query's header, and then the sums of each pass in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// The header of the query that is answered.
    pub header: Header,
    /// For each of the query's requests, the sums of each of its passes.
    pub requests: Vec<Vec<Sums>>,
}

/// The result of one pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sums {
    /// For each group column of a tally, the code of each group. Groups are in key order.
    pub labels: Vec<Packed>,
    /// Shares of a page's words, or of each group's sums.
    pub vectors: Vectors,
}

impl Answer {
    /// The bytes on the wire, given the requests that are answered.
    pub fn encode<'a>(&self, requests: impl IntoIterator<Item = &'a Request>) -> Bytes {
        let mut out = Vec::new();
        self.header.write(&mut out, ANSWER_MAGIC);

        for (request, passes) in requests.into_iter().zip(&self.requests) {
            for sums in passes {
                match request {
                    Request::Lookup { .. } => write_vectors(&mut out, &sums.vectors),
                    Request::Scan { .. } => write_tally(&mut out, sums),
                    Request::Fetch(_) => {
                        write_u32(&mut out, sums.vectors.length() as u32);
                        write_vectors(&mut out, &sums.vectors);
                    }
                }
            }
        }
        out.into()
    }

    /// Reads untrusted bytes as the answer to these requests, sent under this header.
    pub fn decode<'a>(
        message: &Bytes,
        catalog: &Catalog,
        header: Header,
        requests: impl IntoIterator<Item = &'a Request>,
    ) -> Result<Self, Malformed> {
        let mut reader = Reader::new(message);
        let found = Header::read(&mut reader, ANSWER_MAGIC)?;
        if found != header {
            return Err(Malformed("it answers another query"));
        }

        let mut answered = Vec::new();
        for request in requests {
            answered.push(read_passes(&mut reader, message, catalog, request)?);
        }

        reader.finish()?;
        Ok(Self {
            header,
            requests: answered,
        })
    }
}

/// Reads the sums of each pass of one request. `reader` must be reading `message`.
fn read_passes(
    reader: &mut Reader<'_>,
    message: &Bytes,
    catalog: &Catalog,
    request: &Request,
) -> Result<Vec<Sums>, Malformed> {
    let field = catalog.scheme.field();
    let mut passes = Vec::new();
    match request {
        Request::Lookup {
            keyword,
            form,
            vectors,
        } => {
            // Each vector is followed by its check.
            let count = 2 * u64::from(*vectors);
            let page_words = catalog.requested_pages(*keyword, *form).page_words;
            passes.push(Sums {
                labels: Vec::new(),
                vectors: read_vectors(reader, field, count, page_words.into())?,
            });
        }
        Request::Scan { table, tallies, .. } => {
            let table = catalog.table(*table);
            for tally in tallies {
                passes.push(read_tally(reader, message, field, table, tally)?);
            }
        }
        Request::Fetch(fetch) => {
            let table = catalog.table(fetch.table);
            for own in &fetch.fields {
                let words = u64::from(reader.u32()?);
                let most = own.most_words(table, fetch.slicing.bits);
                let least = if own.label(table).is_some() { most } else { 1 };
                Malformed::unless(
                    (least..=most).contains(&words),
                    "the size of a page is impossible",
                )?;
                passes.push(Sums {
                    labels: Vec::new(),
                    vectors: read_vectors(reader, field, 2 * u64::from(fetch.vectors), words)?,
                });
            }
        }
    }
    Ok(passes)
}

/// Appends a tally's number of groups, their labels, and their sums.
fn write_tally(out: &mut Vec<u8>, sums: &Sums) {
    // With no group column, all records form one group.
    let groups = sums.labels.first().map_or(1, Packed::len);
    write_u32(out, groups as u32);

    for codes in &sums.labels {
        out.extend_from_slice(codes.bytes());
    }
    write_vectors(out, &sums.vectors);
}

/// Reads what [`write_tally`] wrote. The labels are slices of `message`, and are not copied.
fn read_tally(
    reader: &mut Reader<'_>,
    message: &Bytes,
    field: Field,
    table: &Table,
    tally: &Tally,
) -> Result<Sums, Malformed> {
    let groups = u64::from(reader.u32()?);
    let is_possible = if tally.groups.is_empty() && tally.derived.is_empty() {
        groups == 1
    } else {
        groups <= tally.most_groups(table)
    };
    Malformed::unless(is_possible, "the number of groups is impossible")?;

    let mut labels = Vec::new();
    for Label {
        codes: bound,
        width,
    } in tally.labels(table)
    {
        let bytes = reader.take(groups * u64::from(width))?;
        match Packed::new(message.slice_ref(bytes), width.into()) {
            Some(codes) if codes.is_below(bound as usize) => labels.push(codes),
            _ => return Err(Malformed("a label is not a key")),
        }
    }

    // There are two vectors, the sums and their check. Each has all the sums of each group.
    let length = groups * tally.sums(table) as u64;
    let vectors = read_vectors(reader, field, 2, length)?;
    Ok(Sums { labels, vectors })
}
