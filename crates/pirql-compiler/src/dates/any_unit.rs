//! Keeps the analyser from casting a function's timestamp back to nanoseconds.
//!
//! `to_char` and `date_bin` compute in any unit. But for a timestamp with a zone, the analyser takes
//! the first of their signatures that a cast can reach, and that one has nanoseconds.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// The functions that need this.
pub(super) const FUNCTIONS: [&str; 2] = ["date_bin", "to_char"];

/// A call that has been analysed, and whose arguments are to keep the types that they now have.
pub(super) fn with_types_as_given(call: ScalarFunction) -> Expr {
    keeping_types(call.func).call(call.args)
}

/// The same function, but one that takes arguments of any type as they are.
pub(crate) fn keeping_types(inner: Arc<ScalarUDF>) -> ScalarUDF {
    ScalarUDF::new_from_impl(AnyUnit {
        inner,
        signature: Signature::variadic_any(Volatility::Immutable),
    })
}

/// Whether [`keeping_types`] made this function.
pub(crate) fn keeps_types(function: &ScalarUDF) -> bool {
    let implementation: &dyn Any = &**function.inner();
    implementation.is::<AnyUnit>()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct AnyUnit {
    inner: Arc<ScalarUDF>,
    signature: Signature,
}

impl ScalarUDFImpl for AnyUnit {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(types)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.inner.invoke_with_args(call)
    }
}
