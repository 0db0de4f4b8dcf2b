//! Internal to pirql: answers requests from a stored database, in process or over HTTP.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead. It never links SQL.
//!
//! - `engine` turns the bytes of a query into the bytes of its answer. Start there.
//! - `scan` sums a table's own records, and `folded` sums a fold in their place.
//! - `interleave` joins several lookups, so that one pass answers them all.
//! - `derived` makes and caches what a request needs and the database does not store.
//! - `http` serves an engine over the network.
//! - `error` says why a query gets no answer, and `lock` locks a mutex despite poison.

mod derived;
mod engine;
mod error;
mod folded;
#[cfg(feature = "http")]
pub mod http;
mod interleave;
mod lock;
mod scan;
#[cfg(test)]
mod tests;

pub use engine::Engine;
pub use error::AnswerError;
