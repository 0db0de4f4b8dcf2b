//! Parquet and Arrow IPC files, whose columns have types already.

mod file;
mod guard;
mod table;

pub use guard::is_decoding;
pub(super) use table::ColumnarTable;
