//! `CREATE VIEW`. A view shares its table's records, and stores its filter and its computed
//! columns as further columns of that table.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, when};
use datafusion::sql::sqlparser::ast::CreateView;
use pirql_build::design::{View, ViewColumn};
use pirql_compiler::bind::{Namespace, bind_as_written};
use pirql_compiler::cut::{Chain, column, definition};
use pirql_compiler::failure::OrError;
use pirql_compiler::question::{Relation, RelationColumn, Term};
use pirql_error::{Result, raise};
use pirql_values::{Definition, values};

use crate::declarations::Declarations;
use crate::draft::Draft;
use crate::names::{name_of, normalized};
use crate::remarks;

pub(crate) fn create(schema: &mut Declarations, create: CreateView) -> Result<()> {
    let name = name_of(&create.name);
    schema.check_is_free(&name)?;
    let plan = bind_view(&create, &schema.namespace())?;
    let plan_with_rows = bind_view(&create, &schema.plaintext)?;
    if !Chain::is(&plan) {
        return Err(raise::sql(
            "a view is a filter or computed columns over one table; use CREATE TABLE ... AS to \
             join, aggregate or limit",
        ));
    }

    let chain = Chain::of(&plan)?;
    let draft = schema.draft(&chain.relation);
    let filter = store_filter(draft, &chain, &name)?;
    let mut columns: Vec<RelationColumn> = Vec::new();
    for (expr, field) in chain.outputs.iter().zip(plan.schema().fields()) {
        let stored = store_column(draft, &chain, filter.as_ref(), expr, field)?;
        if columns.iter().any(|earlier| earlier.name == stored.name) {
            return Err(raise::sql(format!(
                "view {name} has two columns named {}; rename one",
                stored.name
            )));
        }
        columns.push(stored);
    }

    let listed = columns.iter().map(|column| ViewColumn {
        name: column.name.clone(),
        definition: column.definition.clone(),
        nullable: column.nullable,
    });
    draft.views.push(View {
        name: name.clone(),
        filter: filter.clone(),
        columns: listed.collect(),
    });
    schema.relations.push(Relation::new(
        name.clone(),
        chain.relation.table,
        filter,
        columns,
    ));
    let remarks = remarks::of_query(&plan_with_rows, &schema.plaintext);
    let rows = Arc::new(ViewTable::new(plan_with_rows, None));
    schema.plaintext.add(name.clone(), provider_as_source(rows));
    schema.plaintext.set_remarks(&name, remarks);
    Ok(())
}

/// Binds a view's query, and gives its columns the names that the view lists, if it lists any.
fn bind_view(create: &CreateView, namespace: &Namespace) -> Result<LogicalPlan> {
    let plan = bind_as_written(*create.query.clone(), namespace, &[])?;
    if create.columns.is_empty() {
        return Ok(plan);
    }

    let selected = plan.schema().columns();
    if create.columns.len() != selected.len() {
        return Err(raise::sql(format!(
            "the view names {} columns and selects {}; name each once",
            create.columns.len(),
            selected.len()
        )));
    }
    let mut renamed = Vec::new();
    for (column, listed) in selected.into_iter().zip(&create.columns) {
        renamed.push(Expr::Column(column).alias(normalized(&listed.name)));
    }
    LogicalPlanBuilder::from(plan)
        .project(renamed)
        .or_error()?
        .build()
        .or_error()
}

/// Stores the boolean column that is true for a view's records, and returns its definition.
///
/// A view of a filtered view has the filters of both. It is `None` if neither has one.
fn store_filter(draft: &mut Draft, chain: &Chain, view: &str) -> Result<Option<Definition>> {
    let inherited = &chain.relation.filter;
    let Some(mut filter) = conjunction(chain.filters.iter().cloned()) else {
        return Ok(inherited.clone());
    };
    if let Some(inherited) = inherited {
        filter = column(inherited).and(filter);
    }

    let term = storable_term(chain, filter.is_true(), view)?;
    draft.compute(&term, view)?;
    Ok(term.definition)
}

fn store_column(
    draft: &mut Draft,
    chain: &Chain,
    filter: Option<&Definition>,
    expr: &Expr,
    field: &Field,
) -> Result<RelationColumn> {
    let mut term = storable_term(chain, expr.clone(), field.name())?;

    // A computed column is evaluated only for the view's records, since it may divide by what the
    // filter checks.
    if let Some(filter) = filter
        && !matches!(expr, Expr::Column(_))
    {
        term.expr = when(column(filter), term.expr).end().or_error()?;
        term.definition = definition(&term.expr);
    }
    draft.compute(&term, field.name())?;

    Ok(RelationColumn {
        name: field.name().clone(),
        definition: term
            .definition
            .expect("a storable term stays so inside a CASE"),
        data_type: term.data_type,
        nullable: field.is_nullable(),
    })
}

/// The term of an expression that must be stored. Unlike a statement's term, it has a definition
/// even if it reads no column.
fn storable_term(chain: &Chain, expr: Expr, name: &str) -> Result<Term> {
    let mut term = chain.term_of(expr)?;
    term.definition = definition(&term.expr);
    if term.definition.is_none() || !values::is_storable(&term.data_type) {
        return Err(raise::sql(format!(
            "{name} cannot be stored; a view takes numbers, text, booleans, dates and times, and \
             no function such as now() whose value changes"
        )));
    }
    Ok(term)
}
