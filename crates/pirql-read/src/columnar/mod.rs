//! Parquet and Arrow IPC files, whose columns have types already.
//!
//! `file` decodes one file, and `refuse` recognises those that it cannot. `logical` gives its rows
//! as its table has them. `table` settles one schema for all files, with `wider` where their types
//! differ, and `conform` brings each column to that schema.

mod conform;
mod file;
mod leaves;
mod logical;
mod refuse;
mod table;
mod wider;

pub(super) use conform::Conversion;
pub(super) use table::ColumnarTable;
pub(super) use wider::wider;
