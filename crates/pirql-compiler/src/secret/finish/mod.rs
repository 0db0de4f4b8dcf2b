//! From verified sums to the statement's result, in three steps.
//!
//! 1. Each step's answer becomes *frames*: batches with a row for each group or key, which holds
//!    its count and its totals. `tallies` does that for a scan, and `entries` for pages.
//! 2. Frames become the rows of the nodes that were cut out, in `groups` and `rows`.
//! 3. DataFusion runs the `remainder` of the statement over those rows.

mod accumulate;
mod counted;
mod entries;
mod finisher;
mod frame;
mod grouping;
mod groups;
mod order;
mod remainder;
mod rows;
mod statistics;
mod sums;
mod tallies;
mod weighted;

pub(super) use self::finisher::Finisher;
pub(super) use self::remainder::run_remainder;
