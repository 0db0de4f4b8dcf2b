//! Parquet and Arrow IPC files, whose columns have types already.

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
