//! What a table's earlier files have settled of one column.

use arrow::datatypes::{DataType, TimeUnit};
use pirql_values::type_text;
use pirql_values::values::value_type;
use serde::{Deserialize, Serialize};

use super::choices::{DateOrder, DecimalMark};

/// One column, and the conventions that its values showed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KnownColumn {
    pub(crate) name: String,
    /// Its name in the table, if that is not its name in the files.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) alias: Option<String>,
    /// A list of nothing stands for any type that cannot be stored.
    #[serde(rename = "type", with = "type_text")]
    pub(crate) data_type: DataType,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) mark: Option<DecimalMark>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) order: Option<DateOrder>,
    /// Whether it is text only because it had no value to show another type.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) was_empty: bool,
}

impl KnownColumn {
    /// The type in which a text file's column is read, from which it is cast to its own.
    pub(crate) fn type_in_text(&self) -> DataType {
        use DataType::*;

        match value_type(&self.data_type) {
            own @ (UInt64 | Boolean | Date32 | Decimal128(..)) => own.clone(),
            &(Decimal32(digits, scale) | Decimal64(digits, scale)) => Decimal128(digits, scale),
            Timestamp(unit, zone) => Timestamp(*unit, zone.as_ref().map(|_| "UTC".into())),
            Date64 => Timestamp(TimeUnit::Millisecond, None),
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
            own if own.is_integer() => Int64,
            own if own.is_floating() => Float64,
            _ => Utf8,
        }
    }
}
