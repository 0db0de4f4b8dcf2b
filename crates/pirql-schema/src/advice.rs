//! Offers a refused statement as an example for the schema file, if building that would help.

use datafusion::sql::sqlparser::ast;
use pirql_build::are_alike;
use pirql_build::design::IndexDesign;
use pirql_compiler::joins::Equated;
use pirql_compiler::plan::plan;
use pirql_compiler::question::Question;
use pirql_compiler::settings::{PlanChoice, Settings};
use pirql_compiler::stack::with_room;
use pirql_compiler::syntax::{self, Statement};
use pirql_compiler::{Example, Snapshot};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::Table;
use pirql_values::Definition;

use crate::derive::{cut_example, derive, equalities};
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
///
/// With joins, it is enough that the line would give a key, or something to any question.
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
    let namespace = snapshot.namespace();
    let example = cut_example(&parsed, namespace).ok()?;
    let equated = equalities(&parsed, namespace).ok()?;
    if equated.iter().any(|own| implies_key(own, snapshot)) {
        return Some(line);
    }

    // A statement's joins are cut by what is stored, so its questions need not be the example's.
    let questions = if equated.is_empty() && example.stored_conditions().is_empty() {
        example.questions().get(nth..=nth)?
    } else {
        example.questions()
    };
    let mut questions = questions.iter();
    let helps = questions.any(|question| gains(question, &example, snapshot, settings));
    helps.then_some(line)
}

/// Whether a build would derive a new foreign key from a join, because one of its columns is unique.
fn implies_key(equated: &Equated, snapshot: &Snapshot) -> bool {
    let keys = snapshot.namespace().foreign_keys();
    let has_key = keys.iter().any(|key| {
        [[0, 1], [1, 0]].into_iter().any(|[from, to]| {
            [key.table, key.referenced] == [equated.tables[from], equated.tables[to]]
                && key
                    .columns
                    .iter()
                    .all(|own| equated.columns[from].contains(own))
        })
    });

    let tables = equated.tables.map(|id| snapshot.catalog().table(id));
    let mut pairs = equated.columns[0].iter().zip(&equated.columns[1]);
    !has_key && pairs.any(|(one, other)| can_be_key(tables, [one, other]).unwrap_or(false))
}

/// Whether a column of each of two tables have like types, and one of them is unique.
fn can_be_key(tables: [&Table; 2], definitions: [&Definition; 2]) -> Option<bool> {
    let one = tables[0].column(tables[0].find(&definitions[0].0)?);
    let other = tables[1].column(tables[1].find(&definitions[1].0)?);
    let is_alike = are_alike(&one.data_type.parse().ok()?, &other.data_type.parse().ok()?);
    let fewest = one
        .profile
        .as_ref()?
        .most_per_key
        .min(other.profile.as_ref()?.most_per_key);
    Some(is_alike && fewest <= 1)
}

/// Whether a build would give one of an example's questions something that the settings can use.
fn gains(question: &Question, example: &Example, snapshot: &Snapshot, settings: &Settings) -> bool {
    let Ok(derived) = derive(question, example, snapshot.namespace()) else {
        return false;
    };
    let catalog = snapshot.catalog();
    let table = catalog.table(question.relation.table);
    let is_missing = |definition: &Definition| table.find(&definition.0).is_none();

    // Such a question reads a stored condition or a joined column, and cannot be planned without.
    if question.columns().any(is_missing) {
        return derived.index.is_some() || settings.plan != PlanChoice::Lookup;
    }

    let mut definitions = derived.terms.iter().flat_map(|term| &term.definition);
    let adds_column = definitions.any(is_missing);
    let adds_index = derived
        .index
        .is_some_and(|index| !is_built(&index, question, catalog, settings));

    let helps_lookup = adds_index && settings.plan != PlanChoice::Scan;
    let helps_scan = adds_column && settings.plan != PlanChoice::Lookup;
    helps_lookup || helps_scan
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
