//! A segment's keywords: which indexes to build, and the lookups that some of them get.
//!
//! `plan` decides on the indexes, and `worth` drops the lookups that would not pay. `write` then
//! stores each keyword. For a lookup, `entry` aggregates each key's records, `paging` cuts those
//! entries into pages, and `packing` compresses the pages of a large one.

mod entry;
mod packing;
mod paging;
mod plan;
pub(crate) mod worth;
mod write;

pub(crate) use self::plan::{Defaults, plan};
pub(crate) use self::write::write;
