//! Cuts a bound plan into questions about private tables, and a remainder to run locally.
//!
//! Each aggregate, or each set of rows, over one private table is taken out of the plan. It becomes
//! a *cut*, which is answered by one or more [questions](crate::question). In the remainder, a scan
//! of the cut's rows takes its place.

mod aggregate;
mod cases;
mod casts;
mod chain;
mod cutter;
mod definition;
mod erase;
mod expressions;
mod feeds;
mod groups;
mod needed;
mod numbering;
mod pieces;
mod sets;

pub(crate) use self::aggregate::is_order_free;
pub(crate) use self::casts::{is_exact_cast, keeps_order};
pub use self::chain::Chain;
pub(crate) use self::chain::{Size, TOO_LARGE, relation_of};
pub(crate) use self::cutter::cut;
pub use self::definition::{children, column, definition};
pub(crate) use self::definition::{definition_head, has_constant};
pub(crate) use self::expressions::Expressions;
pub(crate) use self::feeds::{Feed, FeedKind, can_filter, feed_of};
pub(crate) use self::pieces::{Cut, GroupsOutput, Output, Pieces, cut_read_by};
pub(crate) use self::sets::GroupSet;
