//! Values and types as text, the same in every format.

use std::io;

use pirql::arrow::array::{Array, RecordBatch};
use pirql::arrow::buffer::NullBuffer;
use pirql::arrow::compute::cast;
use pirql::arrow::datatypes::DataType;
use pirql::arrow::error::ArrowError;
use pirql::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::zones;

static OPTIONS: FormatOptions<'static> = FormatOptions::new()
    .with_display_error(false)
    .with_null("NULL");

/// One column, read as text with every digit.
pub(super) struct Cells<'a> {
    formatter: ArrayFormatter<'a>,
    nulls: Option<NullBuffer>,
    data_type: &'a DataType,
}

impl<'a> Cells<'a> {
    pub(super) fn new(array: &'a dyn Array) -> io::Result<Self> {
        zones::check(array).map_err(unprintable)?;
        let formatter = ArrayFormatter::try_new(array, &OPTIONS).map_err(io::Error::other)?;
        Ok(Self {
            formatter,
            nulls: array.logical_nulls(),
            data_type: array.data_type(),
        })
    }

    pub(super) fn of(batch: &'a RecordBatch) -> io::Result<Vec<Self>> {
        batch
            .columns()
            .iter()
            .map(|column| Self::new(column))
            .collect()
    }

    pub(super) fn is_numeric(&self) -> bool {
        self.data_type.is_numeric()
    }

    /// The text of one row, or `None` for NULL.
    pub(super) fn get(&self, row: usize) -> io::Result<Option<String>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        let text = self.formatter.value(row).try_to_string();
        let text = text.map_err(unprintable)?;
        Ok(Some(match text.as_str() {
            "inf" if self.is_numeric() => "Infinity".to_owned(),
            "-inf" if self.is_numeric() => "-Infinity".to_owned(),
            // A decimal with a negative scale pads even zero, and `000` is not a number in JSON.
            zeros if self.is_numeric() && zeros.bytes().all(|digit| digit == b'0') => {
                "0".to_owned()
            }
            _ => text,
        }))
    }
}

fn unprintable(cause: ArrowError) -> io::Error {
    io::Error::other(format!("{cause}; cast the column to BIGINT"))
}

/// The batch with its dictionaries and run-end encodings expanded, and `Float16` widened. The
/// formats can then tell a number by its column's type.
pub(super) fn plain(batch: &RecordBatch) -> io::Result<RecordBatch> {
    let mut columns = Vec::new();
    for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let data_type = match column.data_type() {
            DataType::Dictionary(_, values) => values,
            DataType::RunEndEncoded(_, values) => values.data_type(),
            DataType::Float16 => &DataType::Float32,
            other => other,
        };
        let column = cast(column, data_type).map_err(io::Error::other)?;
        columns.push((field.name(), column));
    }
    RecordBatch::try_from_iter(columns).map_err(io::Error::other)
}

/// A type as SQL names it.
pub(crate) fn type_name(data_type: &DataType) -> String {
    let name = match data_type {
        DataType::Null => "null",
        DataType::Boolean => "boolean",
        DataType::Int8 => "tinyint",
        DataType::Int16 => "smallint",
        DataType::Int32 => "integer",
        DataType::Int64 => "bigint",
        DataType::UInt8 => "tinyint unsigned",
        DataType::UInt16 => "smallint unsigned",
        DataType::UInt32 => "integer unsigned",
        DataType::UInt64 => "bigint unsigned",
        DataType::Float16 | DataType::Float32 => "real",
        DataType::Float64 => "double",
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => "text",
        DataType::Binary
        | DataType::LargeBinary
        | DataType::BinaryView
        | DataType::FixedSizeBinary(_) => "binary",
        DataType::Date32 | DataType::Date64 => "date",
        DataType::Time32(_) | DataType::Time64(_) => "time",
        DataType::Timestamp(_, None) => "timestamp",
        DataType::Timestamp(_, Some(_)) => "timestamptz",
        DataType::Duration(_) | DataType::Interval(_) => "interval",
        DataType::Struct(_) => "struct",
        DataType::Map(..) => "map",
        DataType::Decimal32(precision, scale)
        | DataType::Decimal64(precision, scale)
        | DataType::Decimal128(precision, scale)
        | DataType::Decimal256(precision, scale) => return format!("decimal({precision},{scale})"),
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            return format!("{}[]", type_name(item.data_type()));
        }
        DataType::Dictionary(_, values) => return type_name(values),
        other => return other.to_string(),
    };
    name.to_owned()
}
