//! `\received`: the last statement's messages, decoded as a server decodes them.

use pirql::QueryResult;
use pirql::arrow::array::RecordBatch;
use pirql::internal::messages;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Column, Table, WordId};
use pirql_protocol::message::{Arrangement, Query, Request, Tally};
use pirql_values::wording::counted;

use crate::describe::{listing, numbers, texts};
use crate::failure::{Failure, Result};
use crate::text::size;

/// A longer list would no more fit a line than it would say more.
const LIMBS_SHOWN: usize = 3;

pub(crate) struct Received {
    /// The public part, which is the same for every server.
    pub(crate) shape: Vec<String>,
    /// A row for each server, if a query was sent.
    pub(crate) shares: Option<RecordBatch>,
}

impl Received {
    pub(crate) fn of(result: &QueryResult, catalog: &Catalog) -> Result<Self> {
        let decoded = messages(result)
            .iter()
            .map(|message| Query::decode(message, catalog));
        let queries = decoded.collect::<std::result::Result<Vec<_>, _>>();
        let queries = queries
            .map_err(|cause| Failure::Command(format!("cannot decode the query: {cause}")))?;
        let mut shape = vec![match queries.first() {
            Some(query) => format!(
                "Each server was sent this shape, for database {:.12}…",
                query.header.digest.to_string()
            ),
            None => "The last statement sent no query.".to_owned(),
        }];
        let requests = queries.iter().take(1).flat_map(|query| &query.requests);
        shape.extend(requests.flat_map(|(request, _)| describe(request, catalog)));
        let downloaded = result.stats().bytes_downloaded;
        if downloaded > 0 {
            shape.push(format!(
                "It downloaded {} of whole keys or pages, which no constant chose.",
                size(downloaded)
            ));
        }
        let shares = listing([
            (
                "server",
                numbers(
                    queries
                        .iter()
                        .map(|query| Some(query.header.server.0.into())),
                ),
            ),
            (
                "bytes",
                numbers(
                    messages(result)
                        .iter()
                        .map(|message| Some(message.len() as u64)),
                ),
            ),
            (
                "first elements of its share",
                texts(queries.iter().map(first_elements)),
            ),
        ]);
        Ok(Self {
            shape,
            shares: (!queries.is_empty()).then_some(shares),
        })
    }
}

/// What the shares are worth to whoever sees them.
pub(crate) fn caution(privacy: u32) -> String {
    let servers = counted(privacy.into(), "server");
    format!(
        "To {servers}, the shares are uniformly random. Those of more than {servers} together are the secret, so keep this listing private."
    )
}

fn describe(request: &Request, catalog: &Catalog) -> Vec<String> {
    let shapes = request.vector_shapes(catalog);
    let vectors = |&(count, length): &(u64, u64)| {
        format!(
            "{} of {}",
            counted(count, "vector"),
            counted(length, "element")
        )
    };
    match request {
        Request::Lookup { keyword, .. } => {
            let name = &catalog.keyword(*keyword).name;
            shapes
                .iter()
                .map(|shape| {
                    format!(
                        "  lookup in keyword {name}: {}, checks included",
                        vectors(shape)
                    )
                })
                .collect()
        }
        Request::Scan {
            table,
            factors,
            tallies,
        } => {
            let table = catalog.table(*table);
            let mut lines = vec![format!("  scan of {}", table.name)];
            for (nth, shape) in shapes.iter().enumerate() {
                let over = factors.get(nth).map_or_else(
                    || "all records".to_owned(),
                    |factor| {
                        let slots = if factor.arrangement == Arrangement::Slots {
                            ", in slots"
                        } else {
                            ""
                        };
                        format!("keyword {}{slots}", catalog.keyword(factor.keyword).name)
                    },
                );
                lines.push(format!(
                    "    select from {over}: {}{}",
                    vectors(shape),
                    if nth == 0 { ", check included" } else { "" }
                ));
            }
            lines.extend(tallies.iter().map(|tally| describe_tally(tally, table)));
            lines
        }
    }
}

fn describe_tally(tally: &Tally, table: &Table) -> String {
    let measures = table.columns.iter().filter_map(|column: &Column| {
        let asked = |word: WordId| tally.words.contains(&word);
        let summed = column
            .measure
            .is_some_and(|measure| measure.words().any(asked));
        let name = &column.name;
        match (column.present.is_some_and(asked), summed) {
            (true, true) => Some(format!("count({name}), sum({name})")),
            (true, false) => Some(format!("count({name})")),
            (false, true) => Some(format!("sum({name})")),
            (false, false) => None,
        }
    });
    let measures: Vec<_> = ["count(*)".to_owned()]
        .into_iter()
        .chain(measures)
        .collect();
    let groups: Vec<_> = tally
        .groups
        .iter()
        .map(|&column| table.column(column).name.as_str())
        .collect();
    format!(
        "    return {}{}{}",
        measures.join(", "),
        if groups.is_empty() { "" } else { " by " },
        groups.join(", ")
    )
}

/// In hexadecimal, as they follow each other in the message.
fn first_elements(query: &Query) -> String {
    let Some(vectors) = query.requests.iter().flat_map(|(_, shares)| shares).next() else {
        return String::new();
    };
    let limbs = vectors.field().limbs();
    let hex = |element: &[u64]| {
        element
            .iter()
            .rev()
            .map(|limb| format!("{limb:016x}"))
            .collect::<String>()
    };
    let shown: Vec<_> = vectors
        .limbs()
        .chunks(limbs)
        .take(LIMBS_SHOWN.div_ceil(limbs))
        .map(hex)
        .collect();
    format!(
        "{}{}",
        shown.join(" "),
        if shown.len() * limbs < vectors.limbs().len() {
            " …"
        } else {
            ""
        }
    )
}
