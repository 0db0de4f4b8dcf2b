//! Internal to pirql: reads files into Arrow batches.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! [`Source::open`] settles the schema, for which it reads all of a text file. [`Source::batches`]
//! streams it as often as needed.
//!
//! What a file leaves open is either guessed, with a note that names the
//! overriding option, or refused with a [`ReadError`] that does.
//!
//! 1. `listing` finds a table's files. `remote` copies those in object storage, and `delta` says
//!    which belong to a Delta Lake table. `lake` refuses to read a table format as plain files.
//! 2. `input` opens each file, and `format` tells what it is.
//! 3. `text` or `columnar` reads it, as the `options` say. `workbook` makes text of a sheet first.
//! 4. `source` makes one table of them all, with the help of `union` and `partitions`.
//!
//! For an append, `precedent` keeps what the first files settled, and `fit` holds new records to
//! it.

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
