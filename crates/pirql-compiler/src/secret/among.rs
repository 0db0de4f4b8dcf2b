//! Tests values against a feed's list, however long it is.
//!
//! An `IN` with a literal for each value would take hundreds of bytes a value, and DataFusion's
//! simplifier would walk them all. This function holds the list as one array in a hash table.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{Column, InListExpr};
use pirql_values::values;

/// The condition `key IN (list)`, or `key NOT IN (list)`.
pub(super) fn among(key: Expr, list: &ArrayRef, negated: bool) -> Result<Expr> {
    // Not even NULL is in an empty list.
    if list.is_empty() {
        return Ok(lit(negated));
    }

    let list = values::cast(list, values::value_type(list.data_type()))?;
    let schema = Schema::new(vec![Field::new("key", list.data_type().clone(), true)]);
    let column = Arc::new(Column::new("key", 0));
    let function = Among {
        test: Arc::new(InListExpr::try_new_from_array(
            column, list, negated, &schema,
        )?),
        schema: schema.into(),
        signature: Signature::any(1, Volatility::Immutable),
    };
    Ok(ScalarUDF::from(function).call(vec![key]))
}

struct Among {
    /// Takes a batch whose only column is the key.
    test: Arc<InListExpr>,
    schema: SchemaRef,
    signature: Signature,
}

impl ScalarUDFImpl for Among {
    fn name(&self) -> &str {
        "among"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let keys = call.args[0].to_array(call.number_rows)?;
        let keys = values::cast(&keys, self.schema.field(0).data_type())?;
        let batch = RecordBatch::try_new(Arc::clone(&self.schema), vec![keys])?;
        self.test.evaluate(&batch)
    }
}

/// Leaves out the list.
impl fmt::Debug for Among {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Among(..)")
    }
}

/// Two of these are the same function only if one is a copy of the other.
impl PartialEq for Among {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.test, &other.test)
    }
}

impl Eq for Among {}

impl Hash for Among {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.test).hash(state);
    }
}
