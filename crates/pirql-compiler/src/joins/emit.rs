//! Puts a block together again as a plan.

use std::sync::Arc;

use datafusion::common::{Column, DFSchema, NullEquality};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, Expr, Filter, Join, JoinConstraint, JoinType, LogicalPlan, LogicalPlanBuilder,
    Projection, lit,
};

use super::Result;
use super::block::{Block, Early, Input, Other, Private};
use super::outline::Outline;
use crate::question::{Relation, RelationColumn};

/// The plan of an outline, with the columns of the plan that it was made from.
pub(super) fn outline(outline: Outline) -> Result<LogicalPlan> {
    named_as(rows(outline.block)?, outline.outputs, &outline.visible)
}

/// Some expressions over a plan, under the names of a schema's columns.
pub(super) fn named_as(
    input: LogicalPlan,
    outputs: Vec<Expr>,
    names: &DFSchema,
) -> Result<LogicalPlan> {
    let mut named = Vec::new();
    for (output, (qualifier, field)) in outputs.into_iter().zip(names.iter()) {
        named.push(output.alias_qualified(qualifier.cloned(), field.name()));
    }
    projection(input, named)
}

/// The value of one expression for each row of a block.
pub(super) fn values(block: Block, expr: Expr) -> Result<LogicalPlan> {
    projection(rows(block)?, vec![expr.alias("value")])
}

/// The rows of a block, with the columns of all of its leaves.
///
/// The inputs are simply multiplied. DataFusion finds the joins among the conditions above them.
pub(super) fn rows(block: Block) -> Result<LogicalPlan> {
    let mut product = None;
    for own in block.inputs {
        let next = input(own)?;
        product = Some(match product {
            None => next,
            Some(earlier) => join(earlier, next, JoinType::Inner, None)?,
        });
    }
    filtered(product.expect("a block has an input"), block.conditions)
}

/// An input's plan, with its columns under the block's names and without its filters.
pub(super) fn labelled(other: &Other) -> Result<LogicalPlan> {
    let mut renamed = Vec::new();
    for (place, column) in other.plan.schema().columns().into_iter().enumerate() {
        renamed.push(named(column.into(), other.column(place)));
    }
    projection(other.plan.clone(), renamed)
}

pub(super) fn projection(input: LogicalPlan, outputs: Vec<Expr>) -> Result<LogicalPlan> {
    Projection::try_new(outputs, Arc::new(input)).map(LogicalPlan::Projection)
}

fn input(input: Input) -> Result<LogicalPlan> {
    match input {
        Input::Private(own) => private(own),
        Input::Other(own) => filtered(labelled(&own)?, own.filters),
        Input::Outer(own) => {
            let on = conjunction(own.on).unwrap_or(lit(true));
            join(rows(own.left)?, rows(own.right)?, own.kind, Some(on))
        }
    }
}

/// A scan of one relation that has the input's joined columns beside its own.
fn private(input: Private) -> Result<LogicalPlan> {
    let mut columns = Vec::new();
    for (definition, own) in input.columns {
        columns.push(RelationColumn {
            name: definition.0.clone(),
            definition,
            data_type: own.data_type,
            nullable: own.nullable,
        });
    }
    let Relation {
        name,
        table,
        filter,
        ..
    } = input.relation.as_ref().clone();
    let relation = Relation::new(name, table, filter, columns);

    let scan = LogicalPlanBuilder::scan(input.label, relation, None)?.build()?;
    let records = filtered(scan, input.filters)?;
    match input.early {
        Some(early) => aggregated(records, early),
        None => Ok(records),
    }
}

fn aggregated(records: LogicalPlan, early: Early) -> Result<LogicalPlan> {
    let has_groups = !early.groups.is_empty();
    let groups = early
        .groups
        .into_iter()
        .map(|own| named(own.expr, own.name));
    let calls = early.calls.into_iter().map(|own| named(own.expr, own.name));
    let node = Aggregate::try_new(Arc::new(records), groups.collect(), calls.collect())?;
    let plan = LogicalPlan::Aggregate(node);

    // With no groups there is one row even for no records, and it must join nothing.
    match early.count {
        Some(count) if !has_groups => filtered(plan, vec![Expr::Column(count).gt(lit(0i64))]),
        _ => Ok(plan),
    }
}

fn named(expr: Expr, name: Column) -> Expr {
    match expr {
        Expr::Column(ref own) if *own == name => expr,
        _ => expr.alias_qualified(name.relation, name.name),
    }
}

fn filtered(input: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(all) => Filter::try_new(all, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    on: Option<Expr>,
) -> Result<LogicalPlan> {
    let join = Join::try_new(
        Arc::new(left),
        Arc::new(right),
        Vec::new(),
        on,
        kind,
        JoinConstraint::On,
        NullEquality::NullEqualsNothing,
        false,
    );
    join.map(LogicalPlan::Join)
}
