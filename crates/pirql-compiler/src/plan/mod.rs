//! Chooses how to ask each question, from public facts alone.
//!
//! [`plan`] takes the questions, the catalog and the settings. None of them holds a secret
//! constant, so the number, size and order of the messages cannot depend on one.
//!
//! Each question is planned on its own for each segment of its table, and that makes one step of
//! the plan. These are the offers:
//!
//! - `lookup` offers a *lookup* for each index whose entries cover the question: the client fetches
//!   a few pages of aggregates that were computed ahead. If the question has no condition, it
//!   offers to download all of those pages instead.
//! - `scan` offers the best *scan*, in which the servers sum the matching records by group. A scan
//!   can answer any question, though its messages may be too large.
//! - `keyed` offers to fetch the *rows* of the few keys that a question names.
//! - `read` offers to *read* the question's columns whole.
//!
//! `candidate` prices and ranks the offers, and `choose` takes the best or explains a refusal.
//! `step` has the types of the result, and `explain` and `disclosure` put them in words.
//!
//! Some words of the protocol recur here:
//!
//! - A *keyword* is the public name of an index. A *batched* keyword names several, and the servers
//!   cannot tell which of them is asked.
//! - A *vector* is what the client shares: a 0 or a 1 for each key, page or slice. It is a
//!   polynomial, which can hold a separate selection at each of several points, its *slots*.
//! - The *degree* of a vector is `privacy`, plus 1 for each slot after the first. It takes one more
//!   server than an answer's degree to open it, so the number of servers bounds the degree.
//! - A *slice* is a run of equally many records in the order of one column's keys.

mod boxes;
mod branch;
mod candidate;
mod choose;
mod common_cuts;
mod cover;
mod disclosure;
mod explain;
mod factors;
mod fetch;
mod keyed;
mod lookup;
mod needs;
mod probe;
mod ranking;
mod read;
mod scan;
mod sharing;
mod step;
mod task;

pub use self::boxes::{KeyBox, boxes};
pub(crate) use self::choose::plan_with_lists;
pub use self::choose::{Refusal, plan};
pub(crate) use self::explain::explain;
pub use self::explain::explain_schema;
pub(crate) use self::fetch::{FetchPlan, Packing};
pub(crate) use self::needs::{FrameShape, Source};
pub(crate) use self::probe::{Probe, Reach};
pub(crate) use self::ranking::Target;
pub(crate) use self::step::{
    Branch, EdgeFetch, Entries, KeyFetch, LookupPlan, Method, RankPlan, ScanFactor, ScanPlan,
    SliceFactor, Step, Stretch,
};
pub use self::step::{Plan, PlanKind};
