//! Fills a plan with secrets: which keys each factor selects, and which pages each lookup does.
//!
//! Nothing here can change the plan. If a secret constant causes a failure, nothing is selected,
//! and the failure is kept until the exchange is over.

mod fences;
mod keys;
mod pages;
mod selections;

pub(super) use self::pages::{Edges, Pages};
pub(super) use self::selections::{Receipt, Selections, select};
