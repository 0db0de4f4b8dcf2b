//! Brings a stored column to its table's type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, StructArray, new_null_array};
use arrow::compute::{cast, nullif};
use arrow::datatypes::{
    DataType, Fields, TimeUnit, TimestampMicrosecondType, TimestampNanosecondType,
};
use arrow::error::ArrowError;
use pirql_values::values;

use super::wider::{is_binary, is_text};

/// How the values of one column are converted.
pub(crate) struct Conversion<'a> {
    /// The texts that `--null` names.
    pub(crate) nulls: &'a [String],
    /// Whether `--type` chose the type. Only then may a number be rounded to a float.
    pub(crate) is_given: bool,
    /// Whether nanoseconds may be cut to microseconds.
    pub(crate) cuts_nanoseconds: bool,
}

impl Conversion<'_> {
    /// Applies `--null` to text, then converts the column to the type.
    pub(crate) fn apply(&self, column: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
        let from = column.data_type();
        match (from, to) {
            (DataType::Struct(_), DataType::Struct(fields)) if !fields.is_empty() => {
                return self.apply_to_fields(column.as_struct(), fields);
            }
            (
                DataType::Timestamp(TimeUnit::Nanosecond, zone),
                DataType::Timestamp(TimeUnit::Microsecond, _),
            ) if self.cuts_nanoseconds => {
                let cut = column
                    .as_primitive::<TimestampNanosecondType>()
                    .unary::<_, TimestampMicrosecondType>(|time| time.div_euclid(1_000));
                return cast(&cut.with_timezone_opt(zone.clone()), to);
            }
            _ => {}
        }

        let holds_text = is_text(from) || (is_binary(from) && is_text(to));
        if self.nulls.is_empty() || !holds_text {
            return self.exact_cast(column, to);
        }
        let text = values::cast(column, &DataType::LargeUtf8)?;
        let is_null = BooleanArray::from_unary(text.as_string::<i64>(), |value| {
            self.nulls.iter().any(|null| null == value)
        });
        self.exact_cast(&nullif(&text, &is_null)?, to)
    }

    /// Converts a struct's fields by name. One that it lacks is NULL.
    fn apply_to_fields(&self, own: &StructArray, fields: &Fields) -> Result<ArrayRef, ArrowError> {
        let mut columns = Vec::new();
        for (position, field) in fields.iter().enumerate() {
            // Two fields can have one name, and then only their places tell them apart.
            let column = match own.fields().get(position) {
                Some(same) if same.name() == field.name() => Some(own.column(position)),
                _ => own.column_by_name(field.name()),
            };
            columns.push(match column {
                Some(column) if field.is_nullable() => self.apply(column, field.data_type())?,
                Some(column) => Self {
                    nulls: &[],
                    ..*self
                }
                .apply(column, field.data_type())?,
                None => new_null_array(field.data_type(), own.len()),
            });
        }
        let converted = StructArray::try_new(fields.clone(), columns, own.nulls().cloned())?;
        Ok(Arc::new(converted))
    }

    /// Fails where Arrow's default cast would give NULL, or would cut off a fraction or a time of day.
    fn exact_cast(&self, column: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
        let from = column.data_type();
        if from == to {
            return Ok(column.clone());
        }
        let converted = values::cast(column, to)?;
        let may_round = to.is_floating() && (self.is_given || from.is_floating());
        let must_return = from.is_primitive() && to.is_primitive() && !may_round;
        if must_return && *values::cast(&converted, from)? != **column {
            return Err(ArrowError::CastError(format!(
                "{to} cannot hold every value exactly"
            )));
        }
        Ok(converted)
    }
}
