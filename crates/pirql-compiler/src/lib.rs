//! Internal to pirql: compiles SQL to requests, and their answers to rows. No sockets, no files.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A statement goes through these stages, each of which is one folder:
//!
//! 1. [`syntax`] parses the text, within limits.
//! 2. `secret::conceal` replaces each secret constant by a placeholder that has only a type.
//! 3. [`bind`] has DataFusion resolve its names and types.
//! 4. [`joins`] rewrites its joins and subqueries, so that they read one private table at a time.
//! 5. [`cut`] takes out each part that reads a private table, as a [`question`].
//! 6. [`plan`] chooses a lookup, a scan or a read for each question.
//! 7. `secret::select` says which keys or pages each of the plan's vectors selects.
//! 8. `secret::finish` makes the result from the verified answers.
//!
//! [`Prepared`] takes a statement through the first six, and skips the third to the sixth if
//! `compiled` has kept their outcome for its shape. [`Run`] does the last two, round by round, and
//! its caller does each round's exchange with the servers.

pub mod algebra;
pub mod batch;
pub mod bind;
pub mod bins;
mod compiled;
pub mod cut;
mod dates;
pub mod diagnose;
mod dump;
pub mod evaluate;
pub mod failure;
pub mod joins;
mod limits;
mod padding;
pub mod plan;
pub mod question;
mod secret;
pub mod session;
pub mod settings;
mod snapshot;
pub mod stack;
pub mod syntax;

pub use self::limits::MAX_STATEMENT_BYTES;
pub use self::secret::{Example, Locals, Number, Parameter, Prepared, Run, Unprepared};
pub use self::secret::{parameter_types, result_schema};
pub use self::snapshot::Snapshot;
