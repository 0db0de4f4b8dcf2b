//! Makes frames of the answers to queries.
//!
//! `entries` takes a lookup's pages. `scanned` takes the first round of a scan, whose sums come
//! from `tallies`. `fetched` takes the rows of some slices, and `records` puts such rows into a
//! frame.

pub(super) mod entries;
pub(super) mod fetched;
pub(super) mod records;
pub(super) mod scanned;
mod tallies;
