//! Internal to pirql: answers requests from a stored database, in process or over HTTP.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead. It never links SQL.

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
