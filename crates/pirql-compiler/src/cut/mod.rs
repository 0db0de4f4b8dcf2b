//! Cuts a bound plan into questions about private tables, and a remainder to run locally.
//!
//! Each aggregate, or each set of rows, over one private table is taken out of the plan. It becomes
//! a *cut*, which is answered by one or more [questions](crate::question). In the remainder, a scan
//! of the cut's rows takes its place.
//!
//! The `cutter` walks the plan, and returns its `pieces`. For each cut, it does this:
//!
//! 1. `feeds` takes the subqueries out of its filters, and `chain` flattens the nodes beneath it.
//! 2. `groups` and `aggregate` describe the groups that it wants. For rows, `needed` says which
//!    columns are read, and `numbering` whether only the first of each group are.
//! 3. `erase` reduces its conditions to their forms, and `cases` splits their `OR`s. What the
//!    handles in those forms stand for is kept in `expressions`.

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
mod subqueries;

pub(crate) use self::aggregate::is_order_free;
pub(crate) use self::casts::{is_exact_cast, keeps_order};
pub use self::chain::Chain;
pub(crate) use self::chain::{Size, TOO_LARGE, relation_of};
pub(crate) use self::cutter::cut;
pub use self::definition::{children, column, definition};
pub(crate) use self::definition::{definition_head, has_constant};
pub(crate) use self::expressions::Expressions;
pub(crate) use self::feeds::feed_of;
pub(crate) use self::pieces::{Cut, Feed, FeedKind, GroupsOutput, Output, Pieces, cut_read_by};
pub(crate) use self::sets::GroupSet;
pub(crate) use self::subqueries::can_filter;
