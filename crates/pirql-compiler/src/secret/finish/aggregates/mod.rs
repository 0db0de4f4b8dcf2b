//! Computes one aggregate for each group, from the rows of frames.
//!
//! `merge` brings together what each segment gave. Where that is sums of words, `sums` makes exact
//! results of them. Where it is values and their counts, `counted` takes them as `weighted` rows.
//! It leaves variances and percentiles to `statistics`, and rarer aggregates to `accumulate`.

mod accumulate;
mod counted;
pub(super) mod merge;
pub(super) mod statistics;
mod sums;
pub(super) mod weighted;
