//! Says what kind of statement a client has sent.
//!
//! `parse` reads a statement's `tokens` as one of the `kinds`, with the help of `copy` and
//! `prepare`. Only the statements that the library lacks are parsed in full. A `query` keeps its
//! text, except for a few of Postgres's spellings, which `edits` finds by its own rules and by
//! those in `casts` and `lists`.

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
