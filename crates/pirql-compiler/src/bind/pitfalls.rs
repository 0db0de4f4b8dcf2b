//! Finds what is valid SQL, and yet is nearly always a slip that gives a misleading result.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use super::rewrite::{inputs_first, is_comparison, uncast};

const UNQUOTED_DATE: &str = "a date is compared with a number, which counts the days since 1970. \
                             Write a date in quotes, as in '2024-06-01'";

const FOREIGN_PATTERN: &str = "a pattern of to_char has no %, so it is returned as it is. Write \
                               '%Y-%m', and not 'YYYY-MM'";

/// A warning for each kind of slip in an analysed plan. None depends on a secret constant's value.
pub(crate) fn pitfalls_in(plan: &LogicalPlan) -> Vec<String> {
    let mut found = BTreeSet::new();
    for node in inputs_first(plan) {
        let schema = merge_schema(&node.inputs());
        for expr in node.expressions() {
            _ = expr.apply(|part| {
                found.extend(pitfall(part, &schema));
                Ok(TreeNodeRecursion::Continue)
            });
        }
    }
    found.into_iter().map(str::to_owned).collect()
}

fn pitfall(expr: &Expr, schema: &DFSchema) -> Option<&'static str> {
    if let Expr::ScalarFunction(call) = expr
        && call.name() == "to_char"
        && let Expr::Literal(pattern, _) = uncast(call.args.get(1)?)
    {
        let is_time = call.args[0]
            .get_type(schema)
            .is_ok_and(|own| own.is_temporal());
        let is_duration = matches!(call.args[0].get_type(schema), Ok(DataType::Duration(_)));
        let is_plain = !pattern.try_as_str()??.contains('%');
        return (is_time && !is_duration && is_plain).then_some(FOREIGN_PATTERN);
    }

    // Without quotes, 2024-06-01 is a subtraction, whose result the analyser casts to a date.
    let mut has_number = false;
    if is_comparison(expr) {
        _ = expr.apply_children(|side| {
            has_number |= is_number_as_date(side, schema);
            Ok(TreeNodeRecursion::Continue)
        });
    }
    has_number.then_some(UNQUOTED_DATE)
}

fn is_number_as_date(expr: &Expr, schema: &DFSchema) -> bool {
    let Expr::Cast(cast) = expr else {
        return false;
    };
    matches!(cast.field.data_type(), DataType::Date32 | DataType::Date64)
        && !cast.expr.any_column_refs()
        && cast.expr.get_type(schema).is_ok_and(|own| own.is_integer())
}
