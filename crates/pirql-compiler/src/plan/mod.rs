//! Chooses how to ask each question, from public facts alone.
//!
//! [`plan`] takes the questions, the catalog and the settings. None of them holds a secret
//! constant, so the number, size and order of the messages cannot depend on one.
//!
//! Each question is planned on its own, and becomes one step of the plan:
//!
//! 1. `lookup` offers a *lookup* for each index whose entries cover the question: the client
//!    fetches a few pages of aggregates that were computed ahead. If the question has no condition,
//!    it offers a *read* instead, which downloads all of those pages.
//! 2. `scan` offers the best *scan*, in which the servers sum the matching records by group. A scan
//!    can answer any question, though its messages may be too large.
//! 3. `candidate` prices and ranks the offers, and `choose` takes the best or explains a refusal.
//!
//! `step` has the types of the result, and `explain` puts them in words.

mod boxes;
mod candidate;
mod choose;
mod cover;
mod explain;
mod factors;
mod lookup;
mod probe;
mod scan;
mod step;
mod tallies;

pub use self::boxes::{KeyBox, boxes};
pub use self::choose::{Refusal, plan};
pub(crate) use self::explain::explain;
pub(crate) use self::probe::{Probe, Reach};
pub(crate) use self::step::{Entries, LookupPlan, Method, ScanFactor, ScanPlan, Step};
pub use self::step::{Plan, PlanKind};
