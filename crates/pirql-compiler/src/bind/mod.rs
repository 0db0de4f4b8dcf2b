//! From a syntax tree to DataFusion's analysed, unoptimised logical plan.
//!
//! A statement that will be sent comes here with a placeholder for each secret constant, and the
//! optimiser does not run before the exchange.
//!
//! `binder` calls DataFusion, with the tables and functions of a `namespace`. `dropped` refuses
//! what DataFusion would silently ignore. `names`, `fields`, `using` and `nan` mend what it would
//! bind wrongly or not at all. `remarks` and `untyped` explain the errors that awkward columns
//! cause, and `pitfalls` warns of valid SQL that is likely to mislead. `placeholder` stands for a
//! secret constant, `parameters` finds the types of `$1` and the like, and `rewrite` has what the
//! rewrites of a plan share.

mod binder;
mod dropped;
mod fields;
mod names;
mod namespace;
mod nan;
mod parameters;
mod pitfalls;
mod placeholder;
mod remarks;
mod rewrite;
mod untyped;
mod using;

pub use pirql_values::names::resolve;

pub use self::binder::bind_as_written;
pub(crate) use self::binder::{bind_checked, bind_draft, check_and_tidy, drop_null_limit};
pub use self::namespace::Namespace;
pub(crate) use self::nan::without_signed_nan;
pub use self::parameters::placeholder_types;
pub(crate) use self::pitfalls::pitfalls_in;
pub(crate) use self::placeholder::Placeholder;
pub use self::remarks::left_out_error;
pub(crate) use self::rewrite::{inputs_first, is_comparison, rewrite_expressions};
pub use self::untyped::Untyped;
pub use crate::dates::distant_columns;
