//! Chooses how to ask each question, from public facts alone.
//!
//! [`plan`] takes the questions, the catalog and the settings. None of them holds a secret
//! constant, so the number, size and order of the messages cannot depend on one.
//!
//! Each question is planned on its own for each segment of its table. That is one `task`, and it
//! makes one `step` of the plan:
//!
//! 1. `needs` works out which groups and sums the question needs brought back.
//! 2. `offers` has the ways to get those: a lookup, a scan, a fetch of rows by key, or a read. They
//!    see its conditions as `boxes`, and name pages by a `probe` and slices by a `fetch`.
//! 3. `candidate` prices each offer and gives it a `rank`. `excess` says if it is past a limit.
//! 4. `choose` takes the best, or explains a refusal. `sharing` lets several steps share a read.
//!
//! `explain` and `disclosure` put the plan in words.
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
mod candidate;
mod choose;
mod disclosure;
mod excess;
mod explain;
mod fetch;
mod needs;
mod offers;
mod probe;
mod rank;
mod sharing;
mod step;
mod task;

pub use self::boxes::{KeyBox, boxes};
pub(crate) use self::choose::plan_with_lists;
pub use self::choose::{Refusal, plan};
pub(crate) use self::explain::explain;
pub use self::explain::explain_schema;
pub(crate) use self::fetch::{FetchPlan, Packing};
pub(crate) use self::needs::{FrameShape, Source, Target};
pub(crate) use self::probe::{Probe, Reach};
pub(crate) use self::step::{
    Branch, EdgeFetch, Entries, KeyFetch, LookupPlan, Method, RankPlan, ScanFactor, ScanPlan,
    SliceFactor, Step, Stretch,
};
pub use self::step::{Plan, PlanKind};
