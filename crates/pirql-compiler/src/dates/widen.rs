//! Rewrites an analysed plan so that no distant value is cast to nanoseconds.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, TimeUnit};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::coerce_plan_expr_for_schema;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    Cast, Expr, ExprSchemable, LogicalPlan, Projection, Subquery, TryCast, Union, cast, try_cast,
};
use pirql_values::instants::tick;
use pirql_values::values::value_type;

use super::compare::{has_unknown_value, instant_of};
use super::distant::Distant;
use super::{any_unit, instant};
use crate::bind::{Namespace, is_comparison, rewrite_expressions};

/// Rewrites the comparisons and the casts of a plan. If it changes, the caller analyses it again.
pub(crate) fn reach_distant_dates(
    plan: LogicalPlan,
    namespace: &Namespace,
) -> Result<Transformed<LogicalPlan>> {
    let mut distant = Distant::default();
    let mut has_changed = false;
    plan.transform_up_with_subqueries(|node| {
        distant.follow(&node, namespace);
        let schema = merge_schema(&node.inputs());
        let widener = Widener {
            distant: &distant,
            schema: &schema,
        };
        let rewritten = rewrite_expressions(node, |part| widener.expression(part))?;

        // A node's types follow from those of its inputs, which may have changed.
        has_changed |= rewritten.transformed;
        if !has_changed {
            return Ok(rewritten);
        }
        let node = widener.node(rewritten.data)?;
        Ok(Transformed::yes(node.recompute_schema()?))
    })
}

/// Rewrites one node of a plan.
struct Widener<'a> {
    distant: &'a Distant,
    /// The columns of the node's inputs.
    schema: &'a DFSchema,
}

impl Widener<'_> {
    /// Rewrites one node of an expression, after its children.
    fn expression(&self, expr: Expr) -> Result<Transformed<Expr>> {
        match expr {
            _ if is_comparison(&expr) => self.comparison(expr),
            Expr::Cast(Cast { ref field, .. }) | Expr::TryCast(TryCast { ref field, .. })
                if is_nanoseconds(field.data_type()) && self.distant.is_in(&expr) =>
            {
                self.in_microseconds(expr).map(Transformed::yes)
            }
            Expr::ScalarFunction(call) if any_unit::FUNCTIONS.contains(&call.name()) => {
                Ok(if call.args.iter().any(|arg| self.distant.is_in(arg)) {
                    Transformed::yes(any_unit::with_types_as_given(call))
                } else {
                    Transformed::no(Expr::ScalarFunction(call))
                })
            }
            Expr::BinaryExpr(_) | Expr::Case(_) | Expr::ScalarFunction(_)
                if self.has_child(&expr, is_nanoseconds)
                    && self.has_child(&expr, is_microseconds)
                    && self.distant.is_in(&expr) =>
            {
                expr.map_children(|child| self.in_microseconds(child).map(Transformed::yes))
            }
            Expr::InSubquery(mut test) => {
                let has_changed = self.as_instants(&mut test.expr, &mut test.subquery)?;
                Ok(Transformed::new_transformed(
                    Expr::InSubquery(test),
                    has_changed,
                ))
            }
            Expr::SetComparison(mut test) => {
                let has_changed = self.as_instants(&mut test.expr, &mut test.subquery)?;
                Ok(Transformed::new_transformed(
                    Expr::SetComparison(test),
                    has_changed,
                ))
            }

            _ => Ok(Transformed::no(expr)),
        }
    }

    /// Has a value and a subquery's values compared as instants, if only one side was widened. To
    /// cut the other side to microseconds would make unequal values equal.
    fn as_instants(&self, value: &mut Expr, subquery: &mut Subquery) -> Result<bool> {
        let listed = subquery.subquery.schema();
        if mixed_units(&[self.type_of(value), listed.field(0).data_type().clone()]).is_none() {
            return Ok(false);
        }

        *value = instant_of(std::mem::take(value), self.schema)?;
        let column = Expr::Column(listed.columns().remove(0));
        let instants = instant::of_value(column).alias("instant");
        let projection = Projection::try_new(vec![instants], Arc::clone(&subquery.subquery))?;
        subquery.subquery = Arc::new(LogicalPlan::Projection(projection));
        Ok(true)
    }

    fn comparison(&self, comparison: Expr) -> Result<Transformed<Expr>> {
        if !self.has_child(&comparison, is_nanoseconds) {
            return Ok(Transformed::no(comparison));
        }
        let is_distant = self.distant.is_in(&comparison);
        if !is_distant && !has_unknown_value(&comparison)? {
            return Ok(Transformed::no(comparison));
        }

        comparison.map_children(|mut side| {
            // An interval cannot be added to an instant, and the constant beside it may be distant.
            let has_sum = side.exists(|part| Ok(matches!(part, Expr::BinaryExpr(_))))?;
            if is_distant && has_sum && !side.any_column_refs() {
                side = self.in_microseconds(side)?;
            }
            instant_of(side, self.schema).map(Transformed::yes)
        })
    }

    /// Gives one unit to the values that a node lines up outside of any one expression.
    fn node(&self, node: LogicalPlan) -> Result<LogicalPlan> {
        match node {
            LogicalPlan::Join(mut join) => {
                for (left, right) in &mut join.on {
                    if mixed_units(&[self.type_of(left), self.type_of(right)]).is_some() {
                        *left = instant_of(std::mem::take(left), self.schema)?;
                        *right = instant_of(std::mem::take(right), self.schema)?;
                    }
                }
                Ok(LogicalPlan::Join(join))
            }
            LogicalPlan::Union(union) => union_in_microseconds(union).map(LogicalPlan::Union),
            other => Ok(other),
        }
    }

    /// An expression in microseconds if it is in nanoseconds, and otherwise as it is.
    fn in_microseconds(&self, expr: Expr) -> Result<Expr> {
        let own_type = self.type_of(&expr);
        let DataType::Timestamp(TimeUnit::Nanosecond, zone) = value_type(&own_type) else {
            return Ok(expr);
        };
        let wanted = DataType::Timestamp(TimeUnit::Microsecond, zone.clone());

        Ok(match expr {
            Expr::Cast(Cast { expr: operand, .. }) if self.can_cast_directly(&operand) => self
                .in_microseconds(*operand)?
                .cast_to(&wanted, self.schema)?,
            Expr::TryCast(TryCast { expr: operand, .. }) if self.can_cast_directly(&operand) => {
                try_cast(self.in_microseconds(*operand)?, wanted)
            }
            // A timestamp and an interval, whose sum has the timestamp's unit.
            Expr::BinaryExpr(_) if self.has_child(&expr, is_nanoseconds) => {
                expr.map_children(|child| self.in_microseconds(child).map(Transformed::yes))?
                    .data
            }
            other => cast(other, wanted),
        })
    }

    /// Whether a value means the same when cast to any unit. A number does not: it counts units.
    fn can_cast_directly(&self, operand: &Expr) -> bool {
        let data_type = self.type_of(operand);
        tick(&data_type).is_some() || value_type(&data_type).is_string()
    }

    fn has_child(&self, expr: &Expr, has_type: fn(&DataType) -> bool) -> bool {
        let mut found = false;
        _ = expr.apply_children(|child| {
            found = found || has_type(&self.type_of(child));
            Ok(TreeNodeRecursion::Continue)
        });
        found
    }

    /// An expression's type. It is that of NULL where the node's inputs do not settle it.
    fn type_of(&self, expr: &Expr) -> DataType {
        expr.get_type(self.schema).unwrap_or(DataType::Null)
    }
}

/// Gives microseconds to each column of a union that has them in some input.
fn union_in_microseconds(union: Union) -> Result<Union> {
    let mut fields = Vec::new();
    for (place, field) in union.schema.fields().iter().enumerate() {
        let mut types = vec![field.data_type().clone()];
        for input in &union.inputs {
            types.push(input.schema().field(place).data_type().clone());
        }
        let data_type = mixed_units(&types).unwrap_or_else(|| field.data_type().clone());
        fields.push(field.as_ref().clone().with_data_type(data_type));
    }

    let qualifiers = union.schema.iter().map(|(table, _)| table.cloned());
    let schema = Schema::new_with_metadata(fields, union.schema.metadata().clone());
    let schema =
        DFSchema::from_field_specific_qualified_schema(qualifiers.collect(), &schema.into())?;
    let mut inputs = Vec::new();
    for input in union.inputs {
        inputs.push(coerce_plan_expr_for_schema(Arc::unwrap_or_clone(input), &schema)?.into());
    }
    Ok(Union {
        inputs,
        schema: schema.into(),
    })
}

/// The type in microseconds, if some of these types are in that unit and some in nanoseconds.
///
/// The analyser had made them all equal, so those in microseconds were widened since.
fn mixed_units(types: &[DataType]) -> Option<DataType> {
    let widened = types.iter().find(|data_type| is_microseconds(data_type))?;
    types.iter().any(is_nanoseconds).then(|| widened.clone())
}

fn is_nanoseconds(data_type: &DataType) -> bool {
    tick(data_type) == Some(1)
}

fn is_microseconds(data_type: &DataType) -> bool {
    tick(data_type) == Some(1_000)
}
