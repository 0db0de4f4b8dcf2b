//! Makes frames of the columns that a read has downloaded.
//!
//! `chunks` yields them a batch at a time. It has a `stream` decode each stored column, and
//! `joined` follow foreign keys to the others. `gather` keeps what a frame needs of the matching
//! records.

pub(super) mod chunks;
pub(super) mod gather;
mod joined;
mod stream;
