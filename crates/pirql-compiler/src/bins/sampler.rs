//! Evaluates expressions of one column at chosen values of it.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Float64Type, Schema};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::physical_expr::PhysicalExpr;
use pirql_protocol::Value;
use pirql_protocol::catalog::Column;
use pirql_values::values::{self, Values, value_type};

use crate::evaluate::Evaluator;
use crate::failure::{OrError, guarded};

/// A column whose values are [`Value::Integer`]s. Such an integer is called a place here.
pub(super) struct Sampler {
    evaluator: Evaluator,
    /// The schema of just this column.
    schema: DFSchema,
    /// The column's least and greatest place.
    ends: [i128; 2],
}

/// A compiled expression of the column.
pub(super) struct Function<'a> {
    schema: &'a DFSchema,
    compiled: Arc<dyn PhysicalExpr>,
}

/// An expression's values at the least and at the greatest place.
#[derive(Clone)]
pub(super) struct Ends {
    /// The type of the values. For a dictionary, it is the type of the dictionary's values.
    pub(super) data_type: DataType,
    /// The two values, as [`Function::bits`] gives them.
    pub(super) bits: [i128; 2],
}

impl Sampler {
    /// The sampler of a column, if the column's profile has a range.
    pub(super) fn of(column: &Column) -> Option<Self> {
        let range = column.profile.as_ref()?.integer_range().ok()??;
        let field = Field::new(&column.definition, column.data_type.parse().ok()?, true);
        Some(Self {
            evaluator: Evaluator::starting_now(),
            schema: DFSchema::try_from(Schema::new(vec![field])).ok()?,
            ends: [*range.start(), *range.end()],
        })
    }

    /// The column's least and greatest place.
    pub(super) fn ends(&self) -> [i128; 2] {
        self.ends
    }

    pub(super) fn compile(&self, expr: &Expr) -> Option<Function<'_>> {
        Some(Function {
            schema: &self.schema,
            compiled: guarded(|| self.evaluator.compile(expr, &self.schema)).ok()?,
        })
    }

    /// An expression's values at both ends, if [`Function::bits`] can give them.
    pub(super) fn at_ends(&self, expr: &Expr) -> Option<Ends> {
        let bits = self.compile(expr)?.bits(&self.ends)?;
        Some(Ends {
            data_type: value_type(&expr.get_type(&self.schema).ok()?).clone(),
            bits: bits.try_into().ok()?,
        })
    }

    /// The value of an expression that reads no column.
    pub(super) fn constant(&self, expr: &Expr) -> Option<ScalarValue> {
        let array = self.evaluator.constant(expr).ok()?;
        ScalarValue::try_from_array(&array, 0).ok()
    }
}

impl Function<'_> {
    /// Its value at each of these places, unless it fails at one.
    pub(super) fn values(&self, places: &[i128]) -> Option<ArrayRef> {
        let places: Vec<_> = places.iter().copied().map(Value::Integer).collect();
        let column = values::to_array(self.schema.field(0).data_type(), &places).ok()?;
        let batch = RecordBatch::try_new(Arc::clone(self.schema.inner()), vec![column]).ok()?;

        let evaluated = guarded(|| {
            let value = self.compiled.evaluate(&batch).or_error()?;
            value.into_array(places.len()).or_error()
        });
        evaluated.ok()
    }

    /// Its value at each of these places as an integer, or for a float as its bits.
    ///
    /// It is `None` if any value is NULL, is not finite, or is of a type like text.
    pub(super) fn bits(&self, places: &[i128]) -> Option<Vec<i128>> {
        let array = self.values(places)?;
        let mut bits = Vec::new();

        // A stored value has only one zero, but what surrounds a function can tell the two apart.
        if value_type(array.data_type()).is_floating() {
            let floats = values::cast(&array, &DataType::Float64).ok()?;
            for float in floats.as_primitive::<Float64Type>() {
                bits.push(float.filter(|float| float.is_finite())?.to_bits().into());
            }
            return Some(bits);
        }

        for value in Values::of(&array).ok()?.iter() {
            let Value::Integer(integer) = value else {
                return None;
            };
            bits.push(integer);
        }
        Some(bits)
    }
}
