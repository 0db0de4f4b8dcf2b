//! Gives a constant that is compared with a column of floats the one NaN that columns have.
//!
//! DataFusion puts a NaN whose sign bit is set below every number, and apart from other NaNs.
//! `0.0 / 0.0` has that bit on most machines, and so has the NaN that many programs pass.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};

use super::placeholder::Placeholder;
use super::rewrite::{is_comparison, rewrite_expressions, uncast};

/// Rewrites the comparisons of a plan, going by the types of its secret constants alone.
pub(super) fn compare_with_one_nan(plan: LogicalPlan) -> Result<LogicalPlan> {
    static ONE_NAN: LazyLock<ScalarUDF> = LazyLock::new(|| {
        ScalarUDF::new_from_impl(OneNan(Signature::any(1, Volatility::Immutable)))
    });

    let rewrite = |expr: Expr| {
        if !is_comparison(&expr) || !has_column_for_a_side(&expr) {
            return Ok(Transformed::no(expr));
        }
        expr.map_children(|side| {
            Ok(if may_be_signed_nan(&side) {
                Transformed::yes(ONE_NAN.call(vec![side]))
            } else {
                Transformed::no(side)
            })
        })
    };
    let rewritten = plan.transform_up_with_subqueries(|node| rewrite_expressions(node, rewrite));
    Ok(rewritten?.data)
}

/// A value with the sign of its NaN cleared, if it is a float.
pub(crate) fn without_signed_nan(value: ScalarValue) -> ScalarValue {
    match value {
        ScalarValue::Float64(Some(float)) if float.is_nan() => f64::NAN.into(),
        ScalarValue::Float32(Some(float)) if float.is_nan() => f32::NAN.into(),
        other => other,
    }
}

fn has_column_for_a_side(comparison: &Expr) -> bool {
    let mut found = false;
    _ = comparison.apply_children(|side| {
        found |= matches!(uncast(side), Expr::Column(_));
        Ok(TreeNodeRecursion::Continue)
    });
    found
}

/// Whether one side of a comparison is a float that reads no column, and is more than a number.
fn may_be_signed_nan(side: &Expr) -> bool {
    let is_float = |data_type: DataType| data_type.is_floating();
    if side.any_column_refs() || !side.get_type(&DFSchema::empty()).is_ok_and(is_float) {
        return false;
    }
    match uncast(side) {
        // A secret number loses the sign of its NaN as it is concealed.
        secret @ Expr::ScalarVariable(field, _) if Placeholder::of_expr(secret).is_some() => {
            field.data_type().is_string()
        }
        // A stored expression is matched by its spelling, which must not change without need.
        Expr::Literal(value, _) => matches!(
            value.cast_to(&DataType::Float64),
            Ok(ScalarValue::Float64(Some(float))) if float.is_nan() && float.is_sign_negative()
        ),
        _ => true,
    }
}

/// The function that replaces every NaN by the one whose sign bit is clear.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OneNan(Signature);

impl ScalarUDFImpl for OneNan {
    fn name(&self) -> &str {
        "one_nan"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let floats = match &call.args[0] {
            ColumnarValue::Scalar(value) => return Ok(without_signed_nan(value.clone()).into()),
            ColumnarValue::Array(floats) => floats,
        };
        let doubles = cast(floats, &DataType::Float64)?;
        let cleared: ArrayRef = Arc::new(
            doubles
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(|float| if float.is_nan() { f64::NAN } else { float }),
        );
        Ok(cast(&cleared, floats.data_type())?.into())
    }
}
