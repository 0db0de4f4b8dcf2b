//! `lpad` and `rpad`, with their lengths checked first.
//!
//! DataFusion's reserve room for all rows' lengths before they check any. A negative or huge one
//! then aborts the process, which no caller can catch, and a secret constant could decide that.

use std::sync::Arc;

use arrow::array::Int64Array;
use arrow::datatypes::DataType;
use datafusion::common::cast::as_int64_array;
use datafusion::common::{Result, ScalarValue, exec_err};
use datafusion::functions::unicode::{lpad, rpad};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

/// The two functions, under DataFusion's own names.
pub(crate) fn functions() -> [Arc<ScalarUDF>; 2] {
    [lpad(), rpad()].map(|unchecked| Arc::new(ScalarUDF::new_from_impl(Checked(unchecked))))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked(Arc<ScalarUDF>);

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.0.return_type(types)
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // A negative length gives an empty text, as a length of 0 does.
        let given = call.args[1].to_array(call.number_rows)?;
        let lengths: Int64Array = as_int64_array(&given)?.unary(|length| length.max(0));
        let total = lengths.iter().flatten().fold(0, i64::saturating_add);
        if total > i32::MAX.into() {
            let name = self.name();
            return exec_err!("{name} would make more than 2 GiB of text; give a shorter length");
        }

        match &mut call.args[1] {
            ColumnarValue::Array(array) => *array = Arc::new(lengths),
            ColumnarValue::Scalar(ScalarValue::Int64(Some(length))) => *length = 0.max(*length),
            ColumnarValue::Scalar(_) => {}
        }
        self.0.inner().invoke_with_args(call)
    }
}
