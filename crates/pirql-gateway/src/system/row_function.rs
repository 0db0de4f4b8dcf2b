//! Functions that take one row's values at a time, and arguments of any type.

use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, ListBuilder, StringArray,
    StringBuilder,
};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};

use crate::failure::Failure;
use crate::values::{Column, Value, Zone, split_array, write_text};

/// The type of a system table's column, or of a system function's result.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Bool,
    Integer,
    Float,
    Text,
    /// An array, whose elements are kept as text.
    Array,
    /// An array of integers.
    Integers,
}

impl Kind {
    pub(super) fn data_type(self) -> DataType {
        match self {
            Self::Bool => DataType::Boolean,
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Text => DataType::Utf8,
            Self::Array => DataType::new_list(DataType::Utf8, true),
            Self::Integers => DataType::new_list(DataType::Int64, true),
        }
    }

    pub(super) fn array(self, values: &[&Value]) -> ArrayRef {
        let values = values.iter().copied();
        match self {
            Self::Bool => Arc::new(values.map(truth).collect::<BooleanArray>()),
            Self::Integer => Arc::new(values.map(integer).collect::<Int64Array>()),
            Self::Float => {
                let floats = values.map(|value| Some(integer(value)? as f64));
                Arc::new(floats.collect::<Float64Array>())
            }
            Self::Text => Arc::new(values.map(text).collect::<StringArray>()),
            Self::Array => {
                let mut lists = ListBuilder::new(StringBuilder::new());
                lists.extend(values.map(elements));
                Arc::new(lists.finish())
            }
            Self::Integers => {
                let lists = values.map(|value| match value {
                    Value::Array(items) => Some(items.iter().map(integer)),
                    _ => None,
                });
                Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists))
            }
        }
    }
}

fn truth(value: &Value) -> Option<bool> {
    match value {
        Value::Bool(truth) => Some(*truth),
        _ => None,
    }
}

fn integer(value: &Value) -> Option<i64> {
    match value {
        Value::Integer(integer) => Some(*integer),
        other => text(other)?.parse().ok(),
    }
}

/// A value as Postgres writes it, unless it is NULL.
pub(super) fn text(value: &Value) -> Option<String> {
    let mut text = String::new();
    let is_written = *value != Value::Null && write_text(value, Zone::UTC, &mut text).is_ok();
    is_written.then_some(text)
}

/// The elements of an array, or of a text such as `{a,b}`.
fn elements(value: &Value) -> Option<Vec<Option<String>>> {
    match value {
        Value::Array(items) => Some(items.iter().map(text).collect()),
        Value::Text(text) => split_array(text),
        _ => None,
    }
}

/// The arguments of one call. Each way to read one gives `None` if it is NULL or missing.
pub(super) struct Call<'a>(pub(super) &'a [Value]);

impl Call<'_> {
    pub(super) fn text(&self, nth: usize) -> Option<String> {
        text(self.0.get(nth)?)
    }

    pub(super) fn integer(&self, nth: usize) -> Option<i64> {
        integer(self.0.get(nth)?)
    }

    pub(super) fn truth(&self, nth: usize) -> Option<bool> {
        truth(self.0.get(nth)?)
    }

    pub(super) fn elements(&self, nth: usize) -> Option<Vec<Option<String>>> {
        elements(self.0.get(nth)?)
    }
}

type Body = dyn Fn(&Call<'_>) -> Result<Value, Failure> + Send + Sync;

/// Functions by name.
#[derive(Default)]
pub(super) struct Functions(pub(super) HashMap<String, Arc<ScalarUDF>>);

impl Functions {
    /// Adds a function that cannot fail, under each of some names with spaces between them. Where
    /// it returns `None`, its result is NULL.
    pub(super) fn add<T: Into<Value>>(
        &mut self,
        names: &str,
        kind: Kind,
        body: impl Fn(&Call<'_>) -> Option<T> + Send + Sync + 'static,
    ) {
        self.add_fallible(names, kind, move |call| Ok(body(call).into()));
    }

    pub(super) fn add_fallible(
        &mut self,
        names: &str,
        kind: Kind,
        body: impl Fn(&Call<'_>) -> Result<Value, Failure> + Send + Sync + 'static,
    ) {
        let body: Arc<Body> = Arc::new(body);
        for name in names.split_whitespace() {
            let any = vec![TypeSignature::Nullary, TypeSignature::VariadicAny];
            let function = RowFunction {
                name: name.to_owned(),
                kind,
                signature: Signature::one_of(any, Volatility::Stable),
                body: Arc::clone(&body),
            };
            self.0
                .insert(name.to_owned(), ScalarUDF::from(function).into());
        }
    }
}

struct RowFunction {
    name: String,
    kind: Kind,
    signature: Signature,
    body: Arc<Body>,
}

impl ScalarUDFImpl for RowFunction {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.kind.data_type())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut columns = Vec::new();
        for argument in &call.args {
            columns.push(Column::new(&argument.to_array(call.number_rows)?)?);
        }

        let mut results = Vec::new();
        for row in 0..call.number_rows {
            let values: Vec<Value> = columns.iter().map(|column| column.value(row)).collect();
            let result = (self.body)(&Call(&values));
            results.push(result.map_err(|failure| DataFusionError::External(failure.into()))?);
        }
        let results: Vec<&Value> = results.iter().collect();
        Ok(self.kind.array(&results).into())
    }
}

// DataFusion compares and prints functions. One query has one function of each name.

impl fmt::Debug for RowFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl PartialEq for RowFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for RowFunction {}

impl Hash for RowFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
