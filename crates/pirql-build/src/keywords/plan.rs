//! Decides a table's keywords: the declared ones, and one for each column that none of them covers.

use std::collections::{BTreeMap, HashMap};

use pirql_protocol::catalog::{ColumnId, Index, Order, Summary, Table, Top};

use crate::BuildError;
use crate::design::{Aggregates, Contents, IndexDesign, OrderDesign, SummaryDesign};
use crate::load::Loaded;
use pirql_values::Definition;

/// Default lookups are built, fewest keys first, while their estimated size stays within this.
const BUDGET_BYTES: u64 = 256 << 20;

/// Default lookups also aggregate at most this many values in all, which limits a long, wide table.
const BUDGET_VALUES: u64 = 1 << 31;

/// The catalog lists the columns that each lookup summarises. Default lookups list at most this
/// many in all.
const BUDGET_SUMMARIES: usize = 1 << 14;

/// A default lookup's keys average at most this many bytes, since the catalog holds a key for each
/// page.
const LONGEST_DEFAULT_KEY: u64 = 256;

/// The columns of the input that get a lookup though no index asks for it, if the budget lasts.
pub(crate) enum Defaults {
    All,
    /// Only these. A later segment has no use for a lookup that the first one lacks.
    Among(Vec<Definition>),
}

pub(crate) struct KeywordPlan {
    pub(crate) name: String,
    /// Its indexes. Their `keys` are 0 until the keyword is written.
    pub(crate) indexes: Vec<Index>,
    /// What its lookup holds. A keyword with no lookup is a single column, whose stored codes are
    /// its matrix.
    pub(crate) contents: Option<(Vec<Summary>, Vec<Top>)>,
}

/// Plans all of a table's keywords. `input` is the table's first columns: those that are not
/// computed.
pub(crate) fn plan(
    table: &Table,
    input: &[Loaded],
    mut designs: Vec<IndexDesign>,
    default_lookups: &Defaults,
    notes: &mut Vec<String>,
) -> Result<Vec<KeywordPlan>, BuildError> {
    let stands_for = |design: &IndexDesign, column: &Definition| {
        design.filter.is_none() && design.columns == [column.clone()]
    };
    match default_lookups {
        Defaults::All => designs.extend(defaults(table, input, notes)),
        Defaults::Among(columns) if columns.is_empty() => {}
        Defaults::Among(columns) => {
            let mut within_budget = defaults(table, input, &mut Vec::new());
            within_budget.retain(|design| columns.contains(&design.columns[0]));
            designs.extend(within_budget);
        }
    }
    let mut plans = Vec::new();
    // A program that knows no joins ignores a keyword that uses any, so such indexes stay apart.
    let (joined, plain): (Vec<_>, Vec<_>) = designs
        .into_iter()
        .partition(|design| uses_joins(table, design));
    let keywords = group(plain);
    for designs in keywords.iter().chain(&group(joined)) {
        let Some(indexes) = designs
            .iter()
            .map(|design| index(table, design))
            .collect::<Option<Vec<_>>>()
        else {
            notes.push(format!(
                "{}: an example's index is not built, because its key is not stored",
                table.name
            ));
            continue;
        };
        let mut name = designs[0]
            .keyword
            .clone()
            .unwrap_or_else(|| indexes[0].name.clone());
        let has_stored_key = !indexes[0].columns.iter().any(|&id| table.is_joined(id));
        if has_stored_key && uses_joins(table, &designs[0]) {
            name.push_str(" with joins");
        }
        if indexes
            .iter()
            .any(|index| index.columns.len() != indexes[0].columns.len())
        {
            let cause = "its indexes have different numbers of key columns; give each number its own keyword";
            return Err(BuildError::Keyword {
                keyword: name,
                cause,
            });
        }
        // An index can give the aggregates of its own key columns. In a batched keyword all the
        // others must hold those too, or the choice of plan would show which index is asked.
        let keys = designs
            .iter()
            .flat_map(|design| &design.columns)
            .filter(|_| designs.len() > 1);
        let summable = |key: &&Definition| {
            table
                .find(&key.0)
                .is_some_and(|id| table.column(id).measure.is_some())
        };
        let aggregates = |key: &Definition| SummaryDesign {
            column: key.clone(),
            aggregates: Aggregates {
                sum: true,
                extremes: summable(&key),
            },
        };
        let shared = Contents {
            summaries: keys.map(aggregates).collect(),
            tops: Vec::new(),
        };
        let contents: Vec<&Contents> = designs
            .iter()
            .map(|design| &design.contents)
            .chain([&shared])
            .collect();
        plans.push(KeywordPlan {
            name,
            indexes,
            contents: Some((summaries(table, &contents), tops(table, &contents))),
        });
    }
    // Every column needs a keyword, so that it can be a factor. A column in a batched keyword gets
    // no second one of its own, whose use would show which column is asked.
    for (id, column) in (0..).map(ColumnId).zip(table.stored_columns()) {
        if !keywords
            .iter()
            .flatten()
            .any(|design| stands_for(design, &Definition(column.definition.clone())))
        {
            let name = default_name(table, &[id], None);
            let index = Index {
                name: name.clone(),
                filter: None,
                columns: vec![id],
                keys: 0,
            };
            plans.push(KeywordPlan {
                name,
                indexes: vec![index],
                contents: None,
            });
        }
    }
    Ok(plans)
}

fn uses_joins(table: &Table, design: &IndexDesign) -> bool {
    let joined = &table.columns[table.stored_columns().len()..];
    let is_joined = |own: &Definition| joined.iter().any(|column| column.definition == own.0);
    design.definitions().into_iter().any(is_joined)
}

/// A lookup for each input column that fits the budgets, fewest keys first. It notes the others.
fn defaults(table: &Table, input: &[Loaded], notes: &mut Vec<String>) -> Vec<IndexDesign> {
    let all = input.iter().map(|column| SummaryDesign {
        column: column.definition.clone(),
        aggregates: Aggregates::default_for(&column.data_type),
    });
    let contents = Contents {
        summaries: all.collect(),
        tops: Vec::new(),
    };
    let summaries = summaries(table, &[&contents]);
    let mean_key = |id: ColumnId| {
        table
            .column(id)
            .key_blob
            .length
            .div_ceil(table.column(id).keys.max(1).into())
    };
    let summary_bytes = |summary: &Summary| {
        let words = table
            .column(summary.column)
            .measure
            .map_or(0, |measure| measure.layout.words() as u64);
        1 + 4 * words
            + if summary.extremes {
                2 * mean_key(summary.column)
            } else {
                0
            }
    };
    let entry_bytes = 3 + summaries.iter().map(summary_bytes).sum::<u64>();

    let mut order: Vec<ColumnId> = (0..input.len() as u32).map(ColumnId).collect();
    order.sort_by_key(|&id| table.column(id).keys);
    let (mut bytes, mut folded, mut listed) = (0u64, 0u64, 0);
    let (mut chosen, mut skipped): (Vec<ColumnId>, Vec<ColumnId>) =
        order.into_iter().partition(|&id| {
            if mean_key(id) > LONGEST_DEFAULT_KEY {
                return false;
            }
            // A lookup takes its entries, and the totals at the head of its pages, which at most
            // double them.
            bytes += 2 * u64::from(table.column(id).keys) * (entry_bytes + mean_key(id));
            folded += u64::from(table.records) * (1 + summaries.len() as u64);
            listed += summaries.len();
            bytes <= BUDGET_BYTES && folded <= BUDGET_VALUES && listed <= BUDGET_SUMMARIES
        });
    chosen.sort();
    skipped.sort();
    if !skipped.is_empty() {
        let names: Vec<&str> = skipped
            .iter()
            .take(8)
            .map(|&id| table.column(id).name.as_str())
            .collect();
        let more = if skipped.len() > names.len() {
            format!(" and {} more", skipped.len() - names.len())
        } else {
            String::new()
        };
        notes.push(format!(
            "{}: the budget leaves no lookup for {}{more}; filters on them scan, unless --index names them",
            table.name,
            names.join(", ")
        ));
    }
    let design = |id: ColumnId| {
        let columns = vec![input[id.0 as usize].definition.clone()];
        IndexDesign {
            name: None,
            keyword: None,
            filter: None,
            columns,
            contents: contents.clone(),
            only_for: None,
        }
    };
    chosen.into_iter().map(design).collect()
}

/// Gathers indexes by keyword. An index with the same columns and filter as an earlier one is
/// merged into it, unless it names another keyword.
fn group(mut designs: Vec<IndexDesign>) -> Vec<Vec<IndexDesign>> {
    designs.sort_by_key(|design| design.keyword.is_none());
    let mut keywords: Vec<Vec<IndexDesign>> = Vec::new();
    for design in designs {
        let is_twin = |other: &&mut IndexDesign| {
            (&other.filter, &other.columns) == (&design.filter, &design.columns)
                && (design.keyword.is_none() || design.keyword == other.keyword)
        };
        if let Some(twin) = keywords.iter_mut().flatten().find(is_twin) {
            twin.name = twin.name.take().or(design.name);
            twin.contents.summaries.extend(design.contents.summaries);
            twin.contents.tops.extend(design.contents.tops);
        } else if let Some(keyword) = keywords
            .iter_mut()
            .find(|own| own[0].keyword.is_some() && own[0].keyword == design.keyword)
        {
            keyword.push(design);
        } else {
            keywords.push(vec![design]);
        }
    }
    keywords
}

fn index(table: &Table, design: &IndexDesign) -> Option<Index> {
    let columns: Vec<ColumnId> = design
        .columns
        .iter()
        .map(|column| table.find(&column.0))
        .collect::<Option<_>>()?;
    let filter = match &design.filter {
        Some(filter) => Some(table.find(&filter.0)?),
        None => None,
    };
    let name = design
        .name
        .clone()
        .unwrap_or_else(|| default_name(table, &columns, filter));
    Some(Index {
        name,
        filter,
        columns,
        keys: 0,
    })
}

/// A name such as `flights.dest,carrier`. For a view's index it begins with the name of the filter
/// column, which is the view's own.
fn default_name(table: &Table, columns: &[ColumnId], filter: Option<ColumnId>) -> String {
    let names: Vec<&str> = columns
        .iter()
        .map(|&id| table.column(id).name.as_str())
        .collect();
    format!(
        "{}.{}",
        filter.map_or(&table.name, |id| &table.column(id).name),
        names.join(",")
    )
}

fn summaries(table: &Table, contents: &[&Contents]) -> Vec<Summary> {
    let ids: HashMap<&str, ColumnId> = table
        .columns
        .iter()
        .map(|column| &column.definition[..])
        .zip((0..).map(ColumnId))
        .collect();
    let named = contents.iter().flat_map(|contents| &contents.summaries);
    let mut merged: BTreeMap<ColumnId, Summary> = BTreeMap::new();
    for design in named {
        let Some(&column) = ids.get(&design.column.0[..]) else {
            continue;
        };
        let wanted = design.aggregates;
        let summary = merged.entry(column).or_insert(Summary {
            column,
            sum: false,
            extremes: false,
        });
        summary.sum |= wanted.sum && table.column(column).measure.is_some();
        summary.extremes |= wanted.extremes;
    }
    // A summary with only a count adds nothing if the column has no NULL, since the entry's own
    // count is the same.
    merged
        .into_values()
        .filter(|each| each.sum || each.extremes || table.column(each.column).present.is_some())
        .collect()
}

/// Top rows in the same order are kept once, with all the columns and rows that any of them needs.
fn tops(table: &Table, contents: &[&Contents]) -> Vec<Top> {
    let mut merged: Vec<Top> = Vec::new();
    for design in contents.iter().flat_map(|contents| &contents.tops) {
        let term = |term: &OrderDesign| {
            Some(Order {
                column: table.find(&term.column.0)?,
                descending: term.descending,
                nulls_first: term.nulls_first,
            })
        };
        let Some(order) = design.order.iter().map(term).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let at = merged
            .iter()
            .position(|top| top.order == order)
            .unwrap_or_else(|| {
                merged.push(Top {
                    columns: order.iter().map(|term| term.column).collect(),
                    order,
                    rows: 1,
                });
                merged.len() - 1
            });
        let top = &mut merged[at];
        top.rows = top.rows.max(design.rows);
        top.columns.extend(
            design
                .columns
                .iter()
                .filter_map(|column| table.find(&column.0)),
        );
        top.columns.sort();
        top.columns.dedup();
    }
    merged
}
