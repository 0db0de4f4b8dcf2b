//! Brings further records to the columns and types of their table, exactly or not at all.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StructArray, new_null_array};
use arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef, TimeUnit};
use arrow::error::ArrowError;
use pirql_values::names::resolve;
use pirql_values::values::{self, type_that_holds, value_type};

use super::columnar::{Conversion, wider};
use super::error::quoted;
use super::precedent::Precedent;
use super::{ReadError, ReadOptions};

/// The most columns that a message lists.
const MOST_LISTED: usize = 8;

/// How the batches of one input become batches of a table.
#[derive(Clone, Debug)]
pub struct Fit {
    /// What messages call the input.
    input: String,
    schema: SchemaRef,
    /// For each of the table's columns, its place in the input if it is there.
    places: Vec<Option<usize>>,
    /// Whether the table's types were declared, so that a column of any type is cast to its own.
    is_declared: bool,
    /// Whether a number may be rounded to the table's kind of float.
    may_round: bool,
}

impl Fit {
    /// Matches an input's columns to a table's by name. It fails unless they are the same columns.
    /// With `--union-by-name`, the input may lack some.
    pub fn new(
        input: String,
        found: &Schema,
        precedent: &Precedent,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let mut fields = Vec::new();
        let mut places = Vec::new();
        let mut missing = Vec::new();
        let found_names = found.fields().iter().map(|field| field.name().as_str());
        let known_names = precedent.columns.iter().map(|column| column.name.as_str());
        for (nth, column) in precedent.columns.iter().enumerate() {
            // A column of the input serves only the one of the table that is most like it.
            let place = resolve(&column.name, found_names.clone()).filter(|&place| {
                resolve(found.field(place).name(), known_names.clone()) == Some(nth)
            });
            let may_lack = options.union_by_name || is_left_out(&column.data_type);
            if place.is_none() && !may_lack {
                missing.push(&column.name);
            }
            let data_type = type_that_holds(&column.data_type, u32::MAX);
            let name = column.alias.as_ref().unwrap_or(&column.name);
            fields.push(Field::new(name, data_type, true));
            places.push(place);
        }

        let mut extra = Vec::new();
        for (place, field) in found.fields().iter().enumerate() {
            if !places.contains(&Some(place)) && !precedent.is_declared {
                extra.push(field.name());
            }
        }
        if let Some(cause) = column_misfit(&missing, &extra) {
            return Err(ReadError::Misfit { input, cause });
        }
        Ok(Self {
            input,
            schema: Schema::new(fields).into(),
            places,
            is_declared: precedent.is_declared,
            may_round: precedent.is_declared,
        })
    }

    /// The same for text, whose numbers have no width of their own and so may be rounded to floats.
    pub(super) fn of_text(self) -> Self {
        Self {
            may_round: true,
            ..self
        }
    }

    /// The schema of the batches that it makes.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// A batch of the input as one of the table.
    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch, ReadError> {
        let mut columns = Vec::new();
        for (field, place) in self.schema.fields().iter().zip(&self.places) {
            let own = place.map(|place| batch.column(place));
            if let Some(own) = own {
                self.check_kind(own, field)?;
            }
            let column = self.convert(own, field.data_type(), batch.num_rows());
            columns.push(column.map_err(|cause| self.misfit(field, &cause))?);
        }
        RecordBatch::try_new(self.schema(), columns).map_err(|cause| ReadError::Misfit {
            input: self.input.clone(),
            cause: cause.to_string(),
        })
    }

    /// A column of nothing but NULLs fits whatever its type, which its writer can only have guessed.
    fn check_kind(&self, column: &ArrayRef, field: &Field) -> Result<(), ReadError> {
        let own = column.data_type();
        if self.is_declared || !has_value(column) || is_of_kind(own, field.data_type()) {
            return Ok(());
        }
        Err(ReadError::Misfit {
            input: self.input.clone(),
            cause: format!(
                "its column {} has the type {own}, and the table's has {}; convert the column, or \
                 build the table again from all files",
                quoted(field.name()),
                field.data_type()
            ),
        })
    }

    fn convert(
        &self,
        column: Option<&ArrayRef>,
        to: &DataType,
        rows: usize,
    ) -> Result<ArrayRef, ArrowError> {
        let Some(column) = column.filter(|own| has_value(own) && !is_left_out(to)) else {
            return Ok(new_null_array(to, rows));
        };
        if *to == DataType::Null {
            let cause = "it had no value, and so no type, when the table was built";
            return Err(ArrowError::CastError(cause.to_owned()));
        }
        if let (DataType::Struct(fields), Some(own)) = (to, column.as_struct_opt()) {
            let mut columns = Vec::new();
            for field in fields {
                let part = own.column_by_name(field.name());
                columns.push(self.convert(part, field.data_type(), rows)?);
            }
            let nulls = own.nulls().cloned();
            let whole = StructArray::try_new_with_length(fields.clone(), columns, nulls, rows)?;
            return Ok(Arc::new(whole));
        }

        // A cast is checked only between plain arrays, so dictionaries are taken apart first.
        let mut plain = values::cast(column, value_type(column.data_type()))?;
        if plain.data_type().is_string() && matches!(to, DataType::Time32(_) | DataType::Time64(_))
        {
            plain = values::cast(&plain, &DataType::Time64(TimeUnit::Nanosecond))?;
        }
        let conversion = Conversion {
            nulls: &[],
            is_given: self.may_round,
            cuts_nanoseconds: false,
        };
        let converted = conversion.apply(&plain, value_type(to))?;
        if is_changed(&plain, &converted, self.may_round)? {
            return Err(ArrowError::CastError(format!(
                "{to} cannot hold every value exactly"
            )));
        }
        values::cast(&converted, to)
    }

    fn misfit(&self, field: &Field, cause: &ArrowError) -> ReadError {
        let cause = match cause {
            ArrowError::CastError(cause) => cause.clone(),
            other => other.to_string(),
        };
        ReadError::Misfit {
            input: self.input.clone(),
            cause: format!(
                "its column {} has a value that the table's type {} cannot hold ({cause}); \
                 correct the value, or build the table again from all files",
                quoted(field.name()),
                field.data_type()
            ),
        }
    }
}

/// Whether values of one type can be cast to the other without taking on another meaning.
fn is_of_kind(own: &DataType, stored: &DataType) -> bool {
    match (value_type(own), value_type(stored)) {
        (_, DataType::Null | DataType::List(_)) => true,
        (DataType::Struct(own), DataType::Struct(stored)) => {
            own.len() == stored.len()
                && stored.iter().all(|field| {
                    own.find(field.name())
                        .is_some_and(|(_, own)| is_of_kind(own.data_type(), field.data_type()))
                })
        }
        // Text files have no way to mark a time of day or a very long decimal.
        (DataType::Utf8, DataType::Time32(_) | DataType::Time64(_) | DataType::Decimal256(..)) => {
            true
        }
        (own, stored) if own.is_numeric() && stored.is_numeric() => true,
        (own, stored) => wider(own, stored, false).is_some(),
    }
}

/// Whether a cast between floats changed some value. Where rounding is allowed, only one that
/// became infinite counts.
fn is_changed(from: &ArrayRef, to: &ArrayRef, may_round: bool) -> Result<bool, ArrowError> {
    if !from.data_type().is_floating() || !to.data_type().is_floating() {
        return Ok(false);
    }
    let before = values::cast(from, &DataType::Float64)?;
    let after = values::cast(to, &DataType::Float64)?;
    let before = before.as_primitive::<Float64Type>().iter().flatten();
    let mut pairs = before.zip(after.as_primitive::<Float64Type>().iter().flatten());
    Ok(pairs.any(|(before, after)| {
        before.is_finite() && (!after.is_finite() || (!may_round && before != after))
    }))
}

fn has_value(column: &ArrayRef) -> bool {
    column.logical_null_count() < column.len()
}

/// Whether a type of a [`Precedent`] stands for one that cannot be stored.
fn is_left_out(data_type: &DataType) -> bool {
    matches!(data_type, DataType::List(_))
}

/// What is wrong with an input that lacks some of the table's columns, or has further ones.
fn column_misfit(missing: &[&String], extra: &[&String]) -> Option<String> {
    Some(match (missing.is_empty(), extra.is_empty()) {
        (true, true) => return None,
        (false, true) => format!(
            "it lacks {}; add what is missing, or let --union-by-name true fill it with NULL",
            listed(missing)
        ),
        (true, false) => format!(
            "it has {}, which the table lacks; remove that, or build the table again from all \
                 files with --union-by-name true",
            listed(extra)
        ),
        (false, false) => format!(
            "it lacks {}, and has {}; check the table's name and the file's header, or name the \
                 file's columns with --columns",
            listed(missing),
            listed(extra)
        ),
    })
}

fn listed(names: &[&String]) -> String {
    let noun = if names.len() == 1 {
        "column"
    } else {
        "columns"
    };
    let first = names.iter().take(MOST_LISTED);
    let mut text: Vec<String> = first.map(|name| quoted(name)).collect();
    if names.len() > MOST_LISTED {
        text.push(format!("and {} more", names.len() - MOST_LISTED));
    }
    format!("the {noun} {}", text.join(", "))
}
