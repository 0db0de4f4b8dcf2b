//! `CREATE INDEX`, and the `--index` flag.

use datafusion::sql::sqlparser::ast::{self, CreateIndex};
use pirql_build::design::{Aggregates, Contents, IndexDesign, SummaryDesign};
use pirql_compiler::bind::{left_out_error, resolve};
use pirql_compiler::diagnose::unknown;
use pirql_compiler::question::Relation;
use pirql_error::{Error, Result, raise};
use pirql_values::Definition;

use crate::declarations::Declarations;
use crate::names::{name_of, normalized};

/// Declares a lookup on `[TABLE.]COLUMN[,COLUMN...]`, whose names may hold dots and commas too.
pub fn add_index_flag(schema: &mut Declarations, flag: &str) -> Result<()> {
    for (dot, _) in flag.match_indices('.') {
        if let Ok(relation) = schema.relation(&flag[..dot]) {
            let index = index_on_list(&relation, &flag[dot + 1..])
                .map_err(|error| or_left_out(error, schema, &relation))?;
            return add(schema, &relation, index);
        }
    }

    // The flag names no table, so exactly one table must have its columns.
    let mut found = None;
    let mut first_failure = None;
    for relation in schema
        .relations
        .iter()
        .filter(|relation| !schema.is_view(relation))
    {
        match index_on_list(relation, flag) {
            Ok(_) if found.is_some() => {
                return Err(raise::configuration(format_args!(
                    "several tables have {flag}; write --index TABLE.{flag}"
                )));
            }
            Ok(index) => found = Some((relation.clone(), index)),
            Err(error) => {
                first_failure = first_failure.or(Some(or_left_out(error, schema, relation)))
            }
        }
    }
    match found {
        Some((relation, index)) => add(schema, &relation, index),
        None => first_failure.map_or(Ok(()), Err),
    }
}

pub(crate) fn create(schema: &mut Declarations, create: CreateIndex) -> Result<()> {
    if create.predicate.is_some() || create.unique {
        return Err(raise::sql(
            "an index takes neither WHERE nor UNIQUE; for a partial index, index a view that has \
             the filter",
        ));
    }
    let relation = schema.relation(&name_of(&create.table_name))?;
    let mut key = Vec::new();
    for column in &create.columns {
        let expr = &column.column.expr;
        let path = match expr {
            ast::Expr::Identifier(ident) => std::slice::from_ref(ident),
            ast::Expr::CompoundIdentifier(path) => path,
            _ => {
                return Err(raise::sql(format!(
                    "an index takes columns, not {expr}; compute it in a view, and index that"
                )));
            }
        };
        key.push(path.iter().map(normalized).collect::<Vec<_>>().join("."));
    }

    let mut index =
        index_on(&relation, &key).map_err(|error| or_left_out(error, schema, &relation))?;
    index.name = create.name.as_ref().map(name_of);

    // With INCLUDE, the entries hold all the totals of just the included columns.
    if !create.include.is_empty() {
        index.contents.summaries.clear();
    }
    for included in &create.include {
        index.contents.summaries.push(SummaryDesign {
            column: column_of(&relation, &normalized(included))?,
            aggregates: Aggregates {
                sum: true,
                extremes: true,
            },
        });
    }

    for option in &create.with {
        let Some(keyword) = keyword_of(option) else {
            return Err(raise::sql(format!(
                "an index has no option {option}; write WITH (keyword = 'name')"
            )));
        };
        index.keyword = Some(keyword);
    }
    add(schema, &relation, index)
}

/// The name in the option `keyword = 'name'`, or `None` for any other option.
fn keyword_of(option: &ast::Expr) -> Option<String> {
    if let ast::Expr::BinaryOp {
        left,
        op: ast::BinaryOperator::Eq,
        right,
    } = option
        && left.to_string().eq_ignore_ascii_case("keyword")
        && let ast::Expr::Value(value) = &**right
    {
        return value.clone().into_string();
    }
    None
}

fn add(schema: &mut Declarations, relation: &Relation, index: IndexDesign) -> Result<()> {
    let table = schema.draft(relation).name.clone();
    for other in schema.drafts().filter(|draft| draft.name != table) {
        if index.keyword.is_some() && other.indexes.iter().any(|own| own.keyword == index.keyword) {
            return Err(raise::sql(format!(
                "this keyword already indexes table {}; a keyword's indexes share their records",
                other.name
            )));
        }
    }

    let draft = schema.draft(relation);
    draft.declares_indexes = true;
    draft.indexes.push(index);
    Ok(())
}

/// An index on the one column with this name, or else on the columns that it lists with commas.
fn index_on_list(relation: &Relation, list: &str) -> Result<IndexDesign> {
    if let Ok(index) = index_on(relation, &[list.to_owned()]) {
        return Ok(index);
    }
    let names: Vec<String> = list.split(',').map(|name| name.trim().to_owned()).collect();
    index_on(relation, &names)
}

/// An index on these key columns, whose entries hold the default totals of every column.
fn index_on(relation: &Relation, names: &[String]) -> Result<IndexDesign> {
    let columns: Vec<Definition> = names
        .iter()
        .map(|name| column_of(relation, name))
        .collect::<Result<_>>()?;
    for (nth, column) in columns.iter().enumerate() {
        if columns[..nth].contains(column) {
            return Err(raise::sql(format!(
                "the index names {} twice; name each column once",
                names[nth]
            )));
        }
    }

    let mut contents = Contents::default();
    for (column, field) in relation.definitions.iter().zip(relation.schema.fields()) {
        contents.summaries.push(SummaryDesign {
            column: column.clone(),
            aggregates: Aggregates::default_for(field.data_type()),
        });
    }
    Ok(IndexDesign {
        name: None,
        keyword: None,
        filter: relation.filter.clone(),
        columns,
        contents,
        only_for: None,
    })
}

/// The error for an unknown column, or a better one if the build leaves that column out.
fn or_left_out(error: Error, schema: &Declarations, relation: &Relation) -> Error {
    match &error {
        Error::UnknownName { name, .. } => {
            left_out_error(name, &relation.name, &schema.plaintext).unwrap_or(error)
        }
        _ => error,
    }
}

pub(crate) fn column_of(relation: &Relation, name: &str) -> Result<Definition> {
    let names = relation
        .schema
        .fields()
        .iter()
        .map(|field| field.name().as_str());
    match resolve(name, names.clone()) {
        Some(place) => Ok(relation.definitions[place].clone()),
        None => Err(unknown("column", name, names, None)),
    }
}
