//! CSV, TSV and JSON, whose types must be worked out from their values.
//!
//! Bytes are decoded (`encoding`, `decode`) and cut into blocks of cells (`delimited`, `json`). The first pass
//! profiles every cell and chooses the types; later passes convert the same blocks (`types`).

mod block;
mod decode;
mod delimited;
mod encoding;
mod json;
mod notes;
mod table;
mod types;

pub(super) use table::{TextTable, typed_column};
