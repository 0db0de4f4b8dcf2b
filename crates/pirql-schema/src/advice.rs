//! Offers a refused statement as an example for the schema file, if building that would help.

use datafusion::sql::sqlparser::ast;
use pirql_build::design::IndexDesign;
use pirql_compiler::Snapshot;
use pirql_compiler::plan::plan;
use pirql_compiler::question::Question;
use pirql_compiler::settings::{PlanChoice, Settings};
use pirql_compiler::stack::with_room;
use pirql_compiler::syntax::{self, Statement};
use pirql_protocol::Catalog;

use crate::derive::{cut_example, derive};
use crate::erase::example_line;

/// The schema line for a `SELECT`, or for the one that an `EXPLAIN` describes.
pub fn example_of(sql: &str) -> Option<String> {
    with_room(sql.len(), || match syntax::parse(sql).ok()? {
        Statement::Query(query) | Statement::Explain(query) => Some(example_line(&query)),
        Statement::Create(create) => Some(example_line(&create.query)),
        Statement::Drop(_) | Statement::Set { .. } => None,
    })
}

/// The schema line for a refused query, if it would give the nth question something that it lacks.
pub fn advice(
    query: &ast::Query,
    nth: usize,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Option<String> {
    // Go through the line as a build would, to see what would be stored.
    let line = example_line(query);
    let Ok(Statement::Query(parsed)) = syntax::parse(&line) else {
        return None;
    };
    let example = cut_example(&parsed, snapshot.namespace()).ok()?;
    let question = example.questions().get(nth)?;
    let derived = derive(question, &example).ok()?;

    let catalog = snapshot.catalog();
    let table = catalog.table(question.relation.table);
    let mut definitions = derived.terms.iter().flat_map(|term| &term.definition);
    let adds_column = definitions.any(|definition| table.find(&definition.0).is_none());
    let adds_index = derived
        .index
        .is_some_and(|index| !is_built(&index, question, catalog, settings));

    let helps_lookup = adds_index && settings.plan != PlanChoice::Scan;
    let helps_scan = adds_column && settings.plan != PlanChoice::Lookup;
    (helps_lookup || helps_scan).then_some(line)
}

/// Whether a lookup with this key exists and covers the question. If so, it was only too large.
fn is_built(
    design: &IndexDesign,
    question: &Question,
    catalog: &Catalog,
    settings: &Settings,
) -> bool {
    let table = catalog.table(question.relation.table);
    let key: Option<Vec<_>> = design
        .columns
        .iter()
        .map(|column| table.find(&column.0))
        .collect();
    let Some(key) = key else { return false };
    let mut keywords = catalog.keywords_of(question.relation.table);
    let exists = keywords.any(|(_, keyword)| {
        keyword.lookup.is_some() && keyword.indexes.iter().any(|index| index.columns == key)
    });

    let mut unlimited = *settings;
    unlimited.plan = PlanChoice::Lookup;
    unlimited.max_bytes = u64::MAX;
    exists && plan(std::slice::from_ref(question), catalog, &unlimited).is_ok()
}
