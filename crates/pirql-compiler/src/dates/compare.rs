//! Compares dates and timestamps as instants, where DataFusion would use 64 bits of nanoseconds.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, ExprSchemable, Volatility};
use pirql_values::instants::tick;
use pirql_values::values::value_type;

use super::instant;

/// The functions whose result is one of their arguments, chosen by order or by NULL.
const CHOOSERS: [&str; 5] = ["coalesce", "greatest", "least", "nullif", "nvl"];

/// Whether an expression has a part whose value is not known yet: a secret constant, or `now()`.
///
/// No stored column has such an expression. So it can be rewritten, and will still find every
/// stored column that it found before.
pub(super) fn has_unknown_value(expr: &Expr) -> Result<bool> {
    expr.exists(|part| {
        Ok(match part {
            Expr::ScalarVariable(..) | Expr::ScalarSubquery(_) => true,
            Expr::ScalarFunction(call) => call.func.signature().volatility == Volatility::Stable,
            _ => false,
        })
    })
}

/// The instant of a date or a timestamp, found without the casts to nanoseconds that it holds.
pub(super) fn instant_of(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    match expr {
        Expr::Cast(cast)
            if let DataType::Timestamp(_, zone) = value_type(cast.field.data_type()).clone() =>
        {
            let from = cast.expr.get_type(schema)?;
            let to_tick = tick(cast.field.data_type());
            if value_type(&from).is_string() && to_tick == Some(1) {
                return Ok(instant::of_text(*cast.expr, zone.as_deref()));
            }
            // A cast from a finer unit rounds, and one from a number gives it a meaning.
            if tick(&from) < to_tick {
                return Ok(instant::of_value(Expr::Cast(cast)));
            }

            let has_zone = matches!(value_type(&from), DataType::Timestamp(_, Some(_)));
            let inner = instant_of(*cast.expr, schema)?;
            Ok(match zone {
                Some(zone) if !has_zone => instant::in_zone(inner, &zone),
                _ => inner,
            })
        }
        Expr::ScalarFunction(ref call) if CHOOSERS.contains(&call.name()) => {
            let rewritten = expr.map_children(|arg| instant_of(arg, schema).map(Transformed::yes));
            Ok(rewritten?.data)
        }
        Expr::Case(mut case) => {
            let results = case.when_then_expr.iter_mut().map(|(_, result)| result);
            for result in results.chain(&mut case.else_expr) {
                **result = instant_of(std::mem::take(result), schema)?;
            }
            Ok(Expr::Case(case))
        }
        other => Ok(instant::of_value(other)),
    }
}
