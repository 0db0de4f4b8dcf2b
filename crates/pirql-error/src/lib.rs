//! Internal to pirql: the one error type, and the ways to raise it.
//!
//! The `pirql` crate exports [`Error`], [`Fault`] and [`Position`], and promises compatibility for
//! them. It does not export [`raise`], so that only pirql's own crates can make an error.

mod error;
mod fault;
mod position;
pub mod raise;

pub use self::error::{Error, Result};
pub use self::fault::Fault;
pub use self::position::Position;
