//! From verified answers to the statement's result, in three steps.
//!
//! 1. Each step's answers become *frames*: batches with a row for each group, key or record, which
//!    holds its count and its totals. `finisher` hands each kind of step to the file for it.
//! 2. Frames become the rows of the nodes that were cut out, in `groups` and `rows`. A question
//!    has frames for each segment of its table, which `merge` and `stack` bring together.
//! 3. DataFusion runs the `remainder` of the statement over those rows.
//!
//! A later round is made from the same parts. `ranks` finds its slices in a frame, and `feeds`
//! takes its constants from the result of a subquery.

mod accumulate;
mod chunks;
mod counted;
mod entries;
mod feeds;
mod fetched;
mod finisher;
mod frame;
mod gather;
mod grouping;
mod groups;
mod joined;
mod merge;
mod order;
mod percentiles;
mod ranks;
mod records;
mod remainder;
mod rows;
mod scanned;
mod stack;
mod statistics;
mod stream;
mod sums;
mod tallies;
mod weighted;

pub(super) use self::feeds::{dummy_result, feed_result};
pub(super) use self::finisher::{Progress, cut_rows, frames, landmarks, ranked_slices};
pub(super) use self::frame::{Answered, StepContext};
pub(super) use self::ranks::Landmarks;
pub(super) use self::remainder::run_remainder;
