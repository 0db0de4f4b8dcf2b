//! The tables and views that one client has for itself.
//!
//! A *local table*'s rows are as secret as a constant. The binder and the planner see only its
//! [`LocalRelation`](crate::question::LocalRelation): its columns, and its rounded length.

mod tables;
mod views;

pub use self::tables::Locals;
pub(super) use self::tables::named_columns;
