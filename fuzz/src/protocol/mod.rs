//! The targets for `pirql-protocol`.
//!
//! Each `check_` function takes any bytes, and panics if it sees a fault. Otherwise it returns
//! whether the decoder accepted them, so that a test can tell that the seeds are still valid.

mod catalog;
mod edits;
mod message;
mod page;
mod samples;

pub(crate) use self::catalog::check_catalog;
pub(crate) use self::edits::check_catalog_edits;
pub(crate) use self::message::{check_answer, check_query};
pub(crate) use self::page::check_page;
