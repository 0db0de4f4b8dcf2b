//! `\received`: the last statement's messages, decoded as a server decodes them.

use pirql::QueryResult;
use pirql::arrow::array::RecordBatch;
use pirql::internal::messages;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Table};
use pirql_protocol::message::{
    Arrangement, Derived, Factor, Product, Query, Request, RowField, Tally,
};
use pirql_protocol::slices::Slicing;
use pirql_values::wording::counted;

use crate::describe::{listing, numbers, texts};
use crate::failure::{Failure, Result};
use crate::text::size;

/// How many 64-bit limbs of each share are shown, which is as many as fit a line.
const LIMBS_SHOWN: usize = 3;

pub(crate) struct Received {
    /// The public part, which is the same for every server.
    pub(crate) shape: Vec<String>,
    /// A row for each server in each round, if a query was sent.
    pub(crate) shares: Option<RecordBatch>,
}

impl Received {
    pub(crate) fn of(result: &QueryResult, catalog: &Catalog) -> Result<Self> {
        let messages = messages(result);
        let mut queries = Vec::new();
        for message in messages {
            let query = Query::decode(message, catalog)
                .map_err(|cause| Failure::Command(format!("cannot decode the query: {cause}")))?;
            queries.push(query);
        }

        // The messages come round after round, with one for each server in each.
        let server_count = catalog.scheme.servers() as usize;
        let rounds = queries.len() / server_count;
        let mut shape = Vec::new();
        for (nth, query) in queries.iter().step_by(server_count).enumerate() {
            let round = (rounds > 1).then_some(nth + 1);
            shape.extend(describe_query(query, round, catalog));
        }
        if queries.is_empty() {
            shape.push("The last statement sent no query.".to_owned());
        }
        let downloaded = result.stats().bytes_downloaded;
        if downloaded > 0 {
            shape.push(format!(
                "It downloaded {} of whole keys, fences, pages or columns, which no constant chose.",
                size(downloaded)
            ));
        }

        let servers = queries
            .iter()
            .map(|query| Some(query.header.server.0.into()));
        let bytes = messages.iter().map(|message| Some(message.len() as u64));
        let elements = queries.iter().map(first_elements);
        let mut shares = listing([
            (
                "round",
                numbers((0..queries.len()).map(|nth| Some((nth / server_count + 1) as u64))),
            ),
            ("server", numbers(servers)),
            ("bytes", numbers(bytes)),
            ("first elements of its share", texts(elements)),
        ]);
        if rounds == 1 {
            shares.remove_column(0);
        }
        Ok(Self {
            shape,
            shares: (!queries.is_empty()).then_some(shares),
        })
    }
}

/// The warning under the listing: enough servers' shares together reveal the secret.
pub(crate) fn caution(privacy: u32) -> String {
    let servers = counted(privacy.into(), "server");
    format!(
        "To {servers}, the shares are uniformly random. Those of more than {servers} together \
         are the secret, so keep this listing private."
    )
}

/// `round` is the query's number, if the statement had more than one.
fn describe_query(query: &Query, round: Option<usize>, catalog: &Catalog) -> Vec<String> {
    let digest = query.header.digest.to_string();
    let when = round
        .map(|number| format!(" in round {number}"))
        .unwrap_or_default();
    let mut lines = vec![format!(
        "Each server was sent this shape{when}, for database {digest:.12}…"
    )];
    for (request, _) in &query.requests {
        lines.extend(describe_request(request, catalog));
    }
    lines
}

fn describe_request(request: &Request, catalog: &Catalog) -> Vec<String> {
    let mut shapes = Vec::new();
    for (count, length) in request.vector_shapes(catalog) {
        shapes.push(format!(
            "{} of {}",
            counted(count, "vector"),
            counted(length, "element")
        ));
    }

    let mut lines = Vec::new();
    match request {
        Request::Lookup { keyword, .. } => {
            let name = &catalog.keyword(*keyword).name;
            for shape in shapes {
                lines.push(format!(
                    "  lookup in keyword {name}: {shape}, checks included"
                ));
            }
        }
        Request::Fetch(fetch) => {
            let table = catalog.table(fetch.table);
            lines.push(format!("  fetch from {}", table.name));
            let source = describe_slicing(fetch.slicing, table);
            for shape in shapes {
                lines.push(format!(
                    "    select from {source}: {shape}, checks included"
                ));
            }

            let mut fields = Vec::new();
            for &field in &fetch.fields {
                fields.push(describe_field(field, table));
            }
            lines.push(format!("    return each record's {}", fields.join(", ")));
        }
        Request::Scan {
            table,
            factors,
            sliced,
            tallies,
        } => {
            let table = catalog.table(*table);
            lines.push(format!("  scan of {}", table.name));

            let mut sources = Vec::new();
            for factor in factors {
                sources.push(describe_factor(factor, catalog));
            }
            for &slicing in sliced {
                sources.push(describe_slicing(slicing, table));
            }

            // A scan with no factor still has one vector.
            if sources.is_empty() {
                sources.push("all records".to_owned());
            }
            for (nth, (source, shape)) in sources.iter().zip(&shapes).enumerate() {
                let check = if nth == 0 { ", check included" } else { "" };
                lines.push(format!("    select from {source}: {shape}{check}"));
            }
            lines.extend(tallies.iter().map(|tally| describe_tally(tally, table)));
        }
    }
    lines
}

/// The keyword that one of a scan's vectors selects from.
fn describe_factor(factor: &Factor, catalog: &Catalog) -> String {
    let name = &catalog.keyword(factor.keyword).name;
    match factor.arrangement {
        Arrangement::Slots => format!("keyword {name}, in slots"),
        Arrangement::EndToEnd => format!("keyword {name}"),
    }
}

/// As in `slices of price (1,024 records each)`.
fn describe_slicing(slicing: Slicing, table: &Table) -> String {
    let name = &table.column(slicing.column).name;
    let size = counted(slicing.of(table).size().into(), "record");
    format!("slices of {name} ({size} each)")
}

fn describe_field(field: RowField, table: &Table) -> String {
    match field {
        RowField::Code(id) => format!("code of {}", table.column(id).name),
        RowField::Value(id) => format!("value of {}", table.column(id).name),
        RowField::Slice(slicing) => format!("place among {}", describe_slicing(slicing, table)),
    }
}

fn describe_tally(tally: &Tally, table: &Table) -> String {
    let mut measures = vec!["count(*)".to_owned()];
    for column in &table.columns {
        if column
            .present
            .is_some_and(|word| tally.words.contains(&word))
        {
            measures.push(format!("count({})", column.name));
        }
        if let Some(measure) = column.measure
            && measure.words().any(|word| tally.words.contains(&word))
        {
            measures.push(format!("sum({})", column.name));
        }
    }
    for product in &tally.products {
        measures.push(describe_product(product, table));
    }

    let mut groups = Vec::new();
    for &column in &tally.groups {
        groups.push(table.column(column).name.clone());
    }
    for derived in &tally.derived {
        groups.push(describe_derived(derived, table));
    }

    let mut line = format!("    return {}", measures.join(", "));
    if !groups.is_empty() {
        line += " by ";
        line += &groups.join(", ");
    }
    line
}

/// As in `sum(price * tax)`, or `sum(price if tax is not NULL)` where a column only leaves out
/// records.
fn describe_product(product: &Product, table: &Table) -> String {
    let mut term = names(&product.columns, table).join(" * ");
    if product.columns.is_empty() {
        term = "1".to_owned();
    }

    let mut masks = product.present.clone();
    masks.retain(|id| !product.columns.contains(id));
    for (nth, name) in names(&masks, table).into_iter().enumerate() {
        term += if nth == 0 { " if " } else { " and " };
        term += &format!("{name} is not NULL");
    }
    format!("sum({term})")
}

fn describe_derived(derived: &Derived, table: &Table) -> String {
    match derived {
        Derived::Slices(slicing) => describe_slicing(*slicing, table),
        Derived::Bins(bins) => {
            let name = &table.column(bins.column).name;
            let cuts = counted(bins.cuts.len() as u64, "value");
            format!("bins of {name} (cut at {cuts})")
        }
    }
}

fn names<'a>(columns: &[ColumnId], table: &'a Table) -> Vec<&'a str> {
    columns
        .iter()
        .map(|&id| table.column(id).name.as_str())
        .collect()
}

/// The first elements of a query's shares in hexadecimal, in the order of the message.
fn first_elements(query: &Query) -> String {
    let Some(vectors) = query.requests.iter().flat_map(|(_, shares)| shares).next() else {
        return String::new();
    };
    let limbs = vectors.field().limbs();
    let elements = vectors.limbs().chunks(limbs);
    let most = LIMBS_SHOWN.div_ceil(limbs);
    let ellipsis = if elements.len() > most { " …" } else { "" };

    let shown: Vec<String> = elements.take(most).map(hexadecimal).collect();
    shown.join(" ") + ellipsis
}

/// An element, from its limbs with the least significant first.
fn hexadecimal(limbs: &[u64]) -> String {
    limbs
        .iter()
        .rev()
        .map(|limb| format!("{limb:016x}"))
        .collect()
}
