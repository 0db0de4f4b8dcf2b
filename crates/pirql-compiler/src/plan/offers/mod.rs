//! The ways to ask one segment one question. Each makes its own priced candidates.
//!
//! - `lookup` offers a *lookup* for each index whose entries `cover` the question: the client
//!   fetches a few pages of aggregates that were computed ahead. If the question has no condition,
//!   it offers to download all of those pages instead.
//! - `scan` offers the best *scan*, in which the servers sum the matching records by group. A scan
//!   can answer any question, though its messages may be too large.
//! - `keyed` offers to fetch the *rows* of the few keys that a question names.
//! - `read` offers to *read* the question's columns whole.

mod cover;
pub(super) mod keyed;
pub(super) mod lookup;
pub(super) mod read;
pub(super) mod scan;
