//! Serialises an Arrow type as Arrow spells it. Use it with `#[serde(with = "...")]`.

use arrow::datatypes::DataType;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

/// Writes the type's text.
pub fn serialize<S: Serializer>(data_type: &DataType, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(data_type)
}

/// Reads what [`serialize`] wrote.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<DataType, D::Error> {
    let text = String::deserialize(deserializer)?;
    text.parse().map_err(D::Error::custom)
}
