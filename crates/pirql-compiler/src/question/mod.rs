//! The public shape of what a statement asks of one private table.
//!
//! Questions are all that the planner is given of a statement. They name conditions and constants
//! only by handles, which say nothing of their values.

mod aggregate;
mod condition;
mod foreign_key;
mod relation;
mod term;
mod wanted;

pub use self::aggregate::{Aggregate, AggregateKind};
pub use self::condition::{
    Case, Comparison, Condition, ConditionId, ConstantId, FeedId, Form, ListBound, Membership, Test,
};
pub use self::foreign_key::ForeignKey;
pub use self::relation::{LocalRelation, Relation, RelationColumn};
pub use self::term::{SortTerm, Term};
pub use self::wanted::{Question, TopByGroup, Wanted, WantedGroups, WantedRows};
