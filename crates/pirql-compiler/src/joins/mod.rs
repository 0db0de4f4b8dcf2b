//! Rewrites joins and subqueries, so that as much of them as possible reads one private table.
//!
//! The [cutter](crate::cut) can ask questions of only one table at a time. This stage comes before
//! it, and like it sees placeholders and no secret's value. It takes each run of joins, filters and
//! projections apart into a *block*, and then does these things to it:
//!
//! 1. A join, `IN` or `EXISTS` along a foreign key becomes one table with *joined columns*.
//! 2. A condition that the table stores as a column becomes a test of that column.
//! 3. Each condition goes to the one input that it reads, if there is such an input.
//! 4. A private input is told which keys the other side of a join has, as a *list*.
//! 5. Under an aggregate, the largest private input is aggregated *early*, before it is joined.
//!
//! What is left of the joins stays in the remainder, and the client runs it.
//!
//! `rewrite` walks the plan. `outline` takes each `block` apart, and `emit` puts it together again.
//! The five steps are in `follow`, `stored`, `place`, `lists` and `early`. `batched` says when the
//! first of them must be left out.

mod batched;
mod block;
mod calls;
mod columns;
mod conditions;
mod early;
mod emit;
mod equalities;
mod facts;
mod follow;
mod lists;
mod matches;
mod outline;
mod place;
mod rewrite;
mod single;
mod stored;
mod unlike;

pub(crate) use self::batched::BatchedColumns;
pub(crate) use self::columns::columns_read;
pub use self::equalities::Equated;
pub(crate) use self::equalities::equated;
pub(crate) use self::facts::Facts;
pub(crate) use self::outline::is_lateral;
pub(crate) use self::rewrite::{Strategy, rewrite};
pub use self::stored::StoredCondition;
pub(crate) use self::unlike::UnlikeKey;

type Result<T> = datafusion::common::Result<T>;
