//! Values between Arrow's types and Postgres's two formats.
//!
//! Every value passes through [`Value`]. For a result, `column` takes it from an Arrow array, and
//! `write_text` or `write_binary` encodes it. For a parameter, `read_text` or `read_binary` decodes
//! it, and `param` hands it to the library. `types` says which of Postgres's types stands for each
//! of Arrow's. `numeric` has the binary form of decimals, and `zone` a connection's time zone.

mod column;
mod numeric;
mod param;
mod read_binary;
mod read_text;
#[cfg(test)]
mod tests;
mod types;
mod value;
mod write_binary;
mod write_text;
mod zone;

pub(crate) use self::column::Column;
pub(crate) use self::param::{null_param, to_param};
pub(crate) use self::read_binary::{read_binary, split_binary_array};
pub(crate) use self::read_text::{read_text, split_array};
pub(crate) use self::types::{ColumnType, KNOWN_TYPES, KnownType, Type, element_of};
pub(crate) use self::value::{Format, Value};
pub(crate) use self::write_binary::write_binary;
pub(crate) use self::write_text::write_text;
pub(crate) use self::zone::Zone;
