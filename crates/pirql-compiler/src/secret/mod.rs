//! The half of the compiler that handles the values of secret constants, and results.
//!
//! `conceal` moves those values from a statement into `Constants` before anything else reads it.
//! That type is private to this module, so the binder, the cutter and the planner cannot name a
//! secret's value. `select` and `finish` use the values through `Secrets`. They cannot change a
//! plan, and each failure that a secret can cause waits for the exchange.
//!
//! `prepared` takes a statement as far as its plan, which `strategies` picks among the ways to
//! join. `run` then leads it through its rounds. `describe` and `example` stop short of a plan, and
//! `locals` holds a client's own tables and views.

mod among;
mod conceal;
mod describe;
mod example;
mod finish;
mod locals;
mod prepared;
mod run;
mod secrets;
mod select;
mod strategies;
mod unprepared;

pub use self::conceal::{Number, Parameter};
pub use self::describe::{parameter_types, result_schema};
pub use self::example::Example;
pub use self::locals::Locals;
pub use self::prepared::Prepared;
pub use self::run::Run;
pub use self::unprepared::Unprepared;
