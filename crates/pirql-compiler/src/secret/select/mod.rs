//! Fills a plan with secrets: which keys, pages or slices each of its vectors selects.
//!
//! Nothing here can change the plan. If a secret constant causes a failure, nothing is selected,
//! and the failure is kept until the last round is over.
//!
//! `selections` hands each kind of step to its file. A scan selects `keys`, and a fetch `slices`. A
//! lookup selects `pages`, which it finds among its `fences`. `packed` spreads pages and slices
//! over vectors, and `deferred` keeps the failure.

mod constant;
mod cuts;
mod deferred;
mod fences;
mod keys;
mod packed;
mod pages;
mod selections;
mod slices;

pub(super) use self::deferred::Deferred;
pub(super) use self::packed::fetch_ask;
pub(super) use self::pages::{Edges, Pages};
pub(super) use self::selections::{Receipt, first_round};
pub(super) use self::slices::{SliceSet, past_max_rows};
