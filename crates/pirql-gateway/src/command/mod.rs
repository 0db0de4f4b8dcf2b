//! Says what kind of statement a client has sent.
//!
//! The statements that only Postgres has are read here, from their tokens. A query keeps its text,
//! but for the few of Postgres's spellings that `edits` finds.

mod casts;
mod copy;
mod edits;
mod kinds;
mod lists;
mod parse;
mod prepare;
mod query;
mod tokens;

pub(crate) use self::copy::{CopyFormat, CopyOptions};
pub(crate) use self::kinds::{Command, Transaction};
pub(crate) use self::parse::parse;
pub(crate) use self::query::{Elements, Query, Translation};
