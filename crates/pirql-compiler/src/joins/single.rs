//! Lets a correlated subquery stand for one value, as in `(SELECT name FROM airports WHERE faa = dest)`.
//!
//! DataFusion runs such a subquery only if it is an aggregate. So it becomes one: the greatest of
//! its values, where a count checks that there is no second.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::exec_err;
use datafusion::functions_aggregate::expr_fn::{count, max};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, Volatility, create_udf, ident, lit,
};

use super::{Result, emit};

/// A subquery that stands for one value, in a form that DataFusion can run.
pub(super) fn aggregated(subquery: LogicalPlan) -> Result<LogicalPlan> {
    let names = Arc::clone(subquery.schema());
    let [column] = &names.columns()[..] else {
        return Ok(subquery);
    };
    if subquery.all_out_ref_exprs().is_empty() || !gives_plain_rows(&subquery) {
        return Ok(subquery);
    }

    let calls = [
        max(column.clone().into()).alias("#value"),
        count(lit(1i64)).alias("#rows"),
    ];
    let totals = LogicalPlanBuilder::from(subquery).aggregate(Vec::<Expr>::new(), calls)?;

    let data_type = names.field(0).data_type().clone();
    let only = create_udf(
        "only_value",
        vec![data_type.clone(), DataType::Int64],
        data_type,
        Volatility::Immutable,
        Arc::new(only_value),
    );
    let value = only.call(vec![ident("#value"), ident("#rows")]);
    emit::named_as(totals.build()?, vec![value], &names)
}

/// Whether a subquery selects from some rows, and neither aggregates nor limits them.
fn gives_plain_rows(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => gives_plain_rows(plan.inputs()[0]),
        LogicalPlan::TableScan(_) | LogicalPlan::SubqueryAlias(_) | LogicalPlan::Join(_) => true,
        _ => false,
    }
}

/// Takes some values and the number of rows that each came from. Fails if that is more than one.
fn only_value(arguments: &[ColumnarValue]) -> Result<ColumnarValue> {
    let arrays = ColumnarValue::values_to_arrays(arguments)?;
    let counts = arrays[1].as_primitive::<Int64Type>();
    if counts.iter().flatten().any(|rows| rows > 1) {
        return exec_err!(
            "a subquery that stands for one value has more than one row for some key; use an \
             aggregate in it, or write a join"
        );
    }
    Ok(ColumnarValue::Array(Arc::clone(&arrays[0])))
}
