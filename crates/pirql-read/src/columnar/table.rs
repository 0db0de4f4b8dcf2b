//! Gives Parquet or Arrow files one schema, and brings their batches to it.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, new_null_array};
use arrow::compute::{CastOptions, cast_with_options, nullif};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::error::ArrowError;

use super::file::StoredFile;
use crate::error::{argument, quoted};
use crate::input::Input;
use crate::union::{Union, check_same_columns, final_names};
use crate::{Batches, Place, ReadError, ReadOptions};

/// The Parquet or Arrow files of one table.
#[derive(Debug)]
pub(crate) struct ColumnarTable {
    schema: SchemaRef,
    files: Vec<Part>,
    nulls: Vec<String>,
}

#[derive(Debug)]
struct Part {
    stored: StoredFile,
    /// The table's name for each stored column.
    names: Vec<String>,
}

impl ColumnarTable {
    pub(crate) fn open(
        inputs: &[Input],
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Vec<Field>), ReadError> {
        let mut union = Union::default();
        let mut files: Vec<Part> = Vec::new();
        for input in inputs {
            let place = Place::file(&input.path);
            let stored = StoredFile::open(input)?;
            let own = stored
                .schema
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect();
            let names = final_names(own, &place, options)?;
            if let Some(first) = files.first() {
                check_same_columns(
                    (&inputs[0].path, &first.names),
                    (&input.path, &names),
                    options,
                )?;
            }
            for name in &names {
                union.position(name, &place)?;
            }
            files.push(Part { stored, names });
        }
        let mut fields = Vec::new();
        for name in &union.names {
            let data_type = match options.type_of(name, &union.names) {
                Some(given) => given.clone(),
                None => column_type(name, inputs, &files, notes)?,
            };
            fields.push(Field::new(name, data_type, true));
        }
        let schema = Arc::new(Schema::new(fields.clone()));
        Ok((
            Self {
                schema,
                files,
                nulls: options.nulls.clone(),
            },
            fields,
        ))
    }

    pub(crate) fn batches(
        self: Arc<Self>,
        input: &Input,
        file: usize,
    ) -> Result<Batches, ReadError> {
        let part = &self.files[file];
        let positions: Vec<_> = self
            .schema
            .fields()
            .iter()
            .map(|field| part.position(field.name()))
            .collect();
        let stored = part.stored.batches(input, None)?;
        let input = input.clone();
        Ok(Box::new(stored.map(move |batch| {
            let batch = batch?;
            let columns = self
                .schema
                .fields()
                .iter()
                .zip(&positions)
                .map(|(field, position)| {
                    let Some(column) = position.and_then(|position| batch.columns().get(position))
                    else {
                        return Ok(new_null_array(field.data_type(), batch.num_rows()));
                    };
                    self.conform(column, field.data_type())
                        .map_err(|cause| ReadError::Cast {
                            place: Place::file(&input.path).column(field.name()),
                            cause: cause.to_string().replace(char::is_control, " "),
                        })
                });
            let columns = columns.collect::<Result<_, _>>()?;
            RecordBatch::try_new(self.schema.clone(), columns).map_err(|_| input.changed())
        })))
    }

    /// Applies `--null` to text, then converts the column to the table's type.
    fn conform(&self, column: &ArrayRef, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
        let holds_text =
            is_text(column.data_type()) || (is_binary(column.data_type()) && is_text(data_type));
        if self.nulls.is_empty() || !holds_text {
            return strict_cast(column, data_type);
        }
        let text = strict_cast(column, &DataType::LargeUtf8)?;
        let is_null = BooleanArray::from_unary(text.as_string::<i64>(), |value| {
            self.nulls.iter().any(|null| null == value)
        });
        strict_cast(&nullif(&text, &is_null)?, data_type)
    }
}

impl Part {
    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }
}

/// The type that holds a column's values from every file.
fn column_type(
    name: &str,
    inputs: &[Input],
    files: &[Part],
    notes: &mut Vec<String>,
) -> Result<DataType, ReadError> {
    let mut common = DataType::Null;
    let mut first = &inputs[0];
    let mut binary_note = None;
    for (input, part) in inputs.iter().zip(files) {
        let Some(position) = part.position(name) else {
            continue;
        };
        let mut own = part.stored.schema.field(position).data_type().clone();
        if is_binary(&own) && is_all_text(input, part, position)? {
            own = DataType::Utf8;
            binary_note.get_or_insert_with(|| {
                let place = Place::file(&input.path).column(name);
                let setting = argument(&format!("{name}=binary"));
                format!("{place}: read binary values as text; --type {setting} keeps them binary")
            });
        }
        if common == DataType::Null {
            first = input;
        }
        common = wider(&common, &own).ok_or_else(|| ReadError::Mismatch {
            first: first.path.to_path_buf(),
            second: input.path.to_path_buf(),
            cause: format!(
                "the column {} is {common} in one and {own} in the other",
                quoted(name)
            ),
            fix: "choose one type with --type COLUMN=TYPE",
        })?;
    }
    notes.extend(binary_note.filter(|_| is_text(&common)));
    Ok(common)
}

/// A type that holds every value of both, exactly.
fn wider(left: &DataType, right: &DataType) -> Option<DataType> {
    let both = |kind: fn(&DataType) -> bool| kind(left) && kind(right);
    if left == right || *right == DataType::Null {
        Some(left.clone())
    } else if *left == DataType::Null {
        Some(right.clone())
    } else if both(is_text) {
        Some(DataType::Utf8)
    } else if both(|data_type| is_text(data_type) || is_binary(data_type)) {
        Some(DataType::Binary)
    } else if both(DataType::is_signed_integer)
        || both(DataType::is_unsigned_integer)
        || both(DataType::is_floating)
    {
        Some(
            if left.primitive_width() > right.primitive_width() {
                left
            } else {
                right
            }
            .clone(),
        )
    } else if let (DataType::Timestamp(a, zone), DataType::Timestamp(b, other)) = (left, right) {
        // A time that the finer unit cannot reach fails in the cast.
        (zone == other).then(|| DataType::Timestamp(*a.max(b), zone.clone()))
    } else {
        None
    }
}

fn is_all_text(input: &Input, part: &Part, position: usize) -> Result<bool, ReadError> {
    for batch in part.stored.batches(input, Some(vec![position]))? {
        if batch?
            .columns()
            .iter()
            .any(|column| strict_cast(column, &DataType::Utf8).is_err())
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_text(values),
        other => matches!(
            other,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View
        ),
    }
}

fn is_binary(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_binary(values),
        other => matches!(
            other,
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView
        ),
    }
}

/// Fails where Arrow's default cast would give NULL, or would cut off a fraction or a time of day.
fn strict_cast(column: &ArrayRef, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    if column.data_type() == data_type {
        return Ok(column.clone());
    }
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let cast = cast_with_options(column, data_type, &options)?;
    let may_truncate =
        column.data_type().is_primitive() && data_type.is_primitive() && !data_type.is_floating();
    if may_truncate && *cast_with_options(&cast, column.data_type(), &options)? != **column {
        return Err(ArrowError::CastError(format!(
            "{data_type} cannot hold every value exactly"
        )));
    }
    Ok(cast)
}
