//! One server's answer to a query.

use bytes::Bytes;
use pirql_math::{Field, Packed, Vectors};

use super::request::lookup;
use super::{ANSWER_MAGIC, Header, Request, Tally, read_vectors, write_u32, write_vectors};
use crate::catalog::Table;
use crate::{Catalog, Malformed, Reader};

/// The query's header, then the sums of each pass in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// That of the query.
    pub header: Header,
    /// For each request, one for each of its passes.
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
    /// The bytes on the wire. A tally starts with the number of its groups, and their labels.
    pub fn encode<'a>(&self, requests: impl IntoIterator<Item = &'a Request>) -> Bytes {
        let mut out = Vec::new();
        self.header.write(&mut out, ANSWER_MAGIC);
        for (request, passes) in requests.into_iter().zip(&self.requests) {
            for sums in passes {
                if matches!(request, Request::Scan { .. }) {
                    write_u32(&mut out, sums.labels.first().map_or(1, Packed::len) as u32);
                }
                sums.labels
                    .iter()
                    .for_each(|codes| out.extend_from_slice(codes.bytes()));
                write_vectors(&mut out, &sums.vectors);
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
        let (mut reader, field) = (Reader::new(message), catalog.scheme.field());
        Malformed::unless(
            Header::read(&mut reader, ANSWER_MAGIC)? == header,
            "it answers another query",
        )?;
        let passes = |request: &Request| match request {
            Request::Lookup { keyword, vectors } => {
                let words = lookup(catalog, *keyword).page_words.into();
                let vectors = read_vectors(&mut reader, field, 2 * u64::from(*vectors), words)?;
                Ok(vec![Sums {
                    labels: Vec::new(),
                    vectors,
                }])
            }
            Request::Scan { table, tallies, .. } => {
                let table = catalog.table(*table);
                tallies
                    .iter()
                    .map(|tally| read_tally(&mut reader, message, field, table, tally))
                    .collect()
            }
        };
        let requests = requests.into_iter().map(passes).collect::<Result<_, _>>()?;
        reader.finish().map(|()| Self { header, requests })
    }
}

fn read_tally(
    reader: &mut Reader<'_>,
    message: &Bytes,
    field: Field,
    table: &Table,
    tally: &Tally,
) -> Result<Sums, Malformed> {
    let groups = u64::from(reader.u32()?);
    let possible = if tally.groups.is_empty() {
        groups == 1
    } else {
        groups <= tally.most_groups(table)
    };
    Malformed::unless(possible, "the number of groups is impossible")?;
    let mut labels = Vec::new();
    for column in tally.groups.iter().map(|&id| table.column(id)) {
        let bytes = message.slice_ref(reader.take(groups * u64::from(column.codes.width))?);
        let codes = Packed::new(bytes, column.codes.width.into())
            .filter(|codes| codes.is_below(column.keys as usize));
        labels.push(codes.ok_or(Malformed("a label is not a key"))?);
    }
    Ok(Sums {
        labels,
        vectors: read_vectors(reader, field, 2, groups * (1 + tally.words.len() as u64))?,
    })
}
