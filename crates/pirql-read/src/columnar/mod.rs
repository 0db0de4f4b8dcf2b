//! Parquet and Arrow IPC files, whose columns have types already.

mod conform;
mod file;
mod guard;
mod leaves;
mod refuse;
mod table;
mod wider;

pub use guard::is_decoding;
pub(super) use table::ColumnarTable;
