//! From verified answers to the statement's result, in three steps. `finisher` leads the first two.
//!
//! 1. Each step's `answers`, or its `reads`, become *frames*. A `frame` is a batch with a row for
//!    each group, key or record, which holds its count and its totals.
//! 2. Frames become the rows of the nodes that were cut out, in `groups` and `rows`. A question has
//!    frames for each segment of its table, which make a `stack`. `grouping` numbers their groups,
//!    `order` sorts their rows, and `aggregates` computes each result.
//! 3. DataFusion runs the `remainder` of the statement over those rows.
//!
//! A later round is made from the same parts. `ranks` finds its slices in a frame, with
//! `percentiles` where a table has several segments. `feeds` takes its constants from the result of
//! a subquery.

mod aggregates;
mod answers;
mod feeds;
mod finisher;
mod frame;
mod grouping;
mod groups;
mod order;
mod percentiles;
mod ranks;
mod reads;
mod remainder;
mod rows;
mod stack;

pub(super) use self::feeds::{dummy_result, feed_result};
pub(super) use self::finisher::{Progress, cut_rows, frames, landmarks, ranked_slices};
pub(super) use self::frame::{Answered, StepContext};
pub(super) use self::ranks::Landmarks;
pub(super) use self::remainder::run_remainder;
