//! Takes the secret constants out of a statement before the binder sees it.
//!
//! Each one is replaced by a [placeholder](crate::bind::Placeholder) that has only its type. The
//! binder, the cutter and the planner work on what is left, so nothing that decides the messages
//! ever holds a secret's value. The values wait in `Constants` until `select` and `finish`.
//!
//! `clauses` finds the constants that are secret, and `literal` reads each one. `deciding` and
//! `groups` recognise the few that must stay. `subqueries` and `orders` mend what distinct
//! placeholders would break. `untyped` finds the types of parameters that bring none, and
//! `concealed` joins it all.

mod clauses;
mod concealed;
mod constants;
mod deciding;
mod groups;
mod literal;
mod orders;
mod parameter;
mod subqueries;
mod untyped;

pub(super) use self::concealed::{Concealed, Erased, bind_concealed};
pub(super) use self::constants::Constants;
pub use self::parameter::Parameter;
pub use self::untyped::Number;
