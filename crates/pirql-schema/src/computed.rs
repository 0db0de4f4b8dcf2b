//! How a computed column is evaluated, and what it is called.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ident};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::sql::unparser::Unparser;
use pirql_build::design::Evaluate;
use pirql_compiler::failure::{OrError, guarded};
use pirql_error::{Error, Result};

/// What the builder calls to compute a column.
pub(crate) fn evaluator_of(compiled: Arc<dyn PhysicalExpr>) -> Evaluate {
    Arc::new(move |batch| evaluate(&*compiled, batch))
}

/// Computes a column of one batch, or gives the bare cause of the failure.
fn evaluate(expr: &dyn PhysicalExpr, batch: &RecordBatch) -> Result<ArrayRef, String> {
    let values = guarded(|| {
        expr.evaluate(batch)
            .or_error()?
            .into_array(batch.num_rows())
            .or_error()
    });
    values.map_err(|error| match error {
        Error::Evaluation { message, .. } => message,
        other => other.to_string(),
    })
}

/// An expression as SQL, without the casts that the analyser added or the quotes of definitions.
pub(crate) fn readable(expr: &Expr) -> String {
    let plain = expr.clone().transform_up(|part| match part {
        Expr::Cast(cast) => Ok(Transformed::yes(*cast.expr)),
        Expr::Column(column) => Ok(Transformed::yes(ident(plain_name(&column.name)))),
        other => Ok(Transformed::no(other)),
    });
    if let Ok(plain) = plain
        && let Ok(sql) = Unparser::default()
            .with_pretty(true)
            .expr_to_sql(&plain.data)
    {
        return sql.to_string();
    }
    expr.human_display().to_string()
}

/// The name of an input column, from its definition or from that of a column which joins it.
pub(crate) fn plain_name(definition: &str) -> &str {
    // In a joined column's definition, the source's name is the last quoted text.
    let mut name = definition;
    if definition.starts_with("(joined ")
        && let Some(start) = definition.rfind(") \"")
    {
        name = definition[start + 2..].trim_end_matches(')');
    }
    name.trim_matches('"')
}
