//! What a caller gives for `$1`, `$2` and so on.

use datafusion::common::ScalarValue;

use super::untyped::Number;

/// The value of one parameter. It has no `Debug`.
#[derive(Clone)]
pub enum Parameter {
    /// A value whose type the caller chose. That type is shape.
    Typed(ScalarValue),
    /// A value whose type is as secret as the value. In a secret clause it is planned with the type
    /// that its place calls for.
    Untyped(ScalarValue),
    /// An untyped number with any count of digits.
    Number(Number),
}

impl Parameter {
    /// The constant that stands for the parameter where its value is not secret.
    pub(in crate::secret) fn as_written(&self) -> ScalarValue {
        match self {
            Parameter::Typed(value) | Parameter::Untyped(value) => value.clone(),
            Parameter::Number(number) => number.as_written(),
        }
    }

    /// The constants that stand for these parameters where their values are not secret.
    pub(in crate::secret) fn all_as_written(params: &[Parameter]) -> Vec<ScalarValue> {
        params.iter().map(Parameter::as_written).collect()
    }

    pub(super) fn is_typed(&self) -> bool {
        matches!(self, Parameter::Typed(_))
    }
}
