//! Internal to pirql: reads files into Arrow batches.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! [`Source::open`] reads its whole input once to settle the schema, and [`Source::batches`] streams
//! it as often as needed. What a file leaves open is either guessed, with a note that names the
//! overriding option, or refused with a [`ReadError`] that does.

mod columnar;
mod delta;
mod error;
mod fit;
mod format;
mod guard;
mod input;
mod lake;
mod listing;
mod options;
mod partitions;
mod precedent;
mod remote;
mod source;
mod text;
mod union;
mod workbook;

pub use error::{Place, ReadError};
pub use fit::Fit;
pub use guard::is_decoding;
pub use options::{OPTIONS, OptionHelp, ReadOptions};
pub use pirql_storage::is_url;
pub use precedent::Precedent;
pub use source::{Fingerprint, Source};

/// The batches of one file or table, in order.
type Batches = Box<dyn Iterator<Item = Result<arrow::array::RecordBatch, ReadError>> + Send>;
