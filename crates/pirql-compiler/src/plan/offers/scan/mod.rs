//! Offers the best scan of a question.
//!
//! A *plain* scan filters and groups by keys, and sums stored words. That costs an element for each
//! key that it filters on, and a group for each that it returns. These options avoid that for a
//! column with many keys:
//!
//! - A filtered column is *sliced*. The servers sum the slices that lie wholly within the filter,
//!   and the slices at its edges come as rows.
//! - A column is *ranked*, for its extremes, percentiles or top rows. That takes a second round.
//! - A group expression is had by *bins*, and a polynomial or a variance by *products*.
//! - An `OR` across columns is *split* into cases that exclude each other, each with its factors.
//!
//! `menu` finds the options that a question has, and `search` tries settings of them. `assemble`
//! makes the scan for one setting. It has `branch` choose the best `factors` for each request.

mod assemble;
mod branch;
mod factors;
mod menu;
mod search;

pub(in crate::plan) use self::search::{best_derived, best_plain};
