//! Internal to pirql: turns a schema file and examples into what the builder stores.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A [`Declarations`] gathers tables, keys, views, indexes and example `SELECT`s, from files, flags
//! and the statements of a schema. Once it is [`Finished`], it gives the builder a design for each
//! table, and a [`Recipe`] by which records are appended later.
//!
//! - `script` hands each statement to the file for its kind: `tables`, `views`, `local_views`,
//!   `indexes`, `constraints` or `examples`.
//! - Those change the `declarations`, which hold the `keys` and a `draft` of each table. A draft
//!   has an `input`, and any `computed` columns.
//! - For an example, `derive` finds the measures and the index that suit it, `implied` the foreign
//!   keys that it joins by, and `conditions` the columns that store its public conditions.
//!
//! In the other direction, [`advice()`] writes the example that would mend a refusal.

mod advice;
mod computed;
mod conditions;
mod constraints;
mod declarations;
mod derive;
mod draft;
mod erase;
mod examples;
mod finished;
mod flat;
mod implied;
mod indexes;
mod input;
mod keys;
mod local_views;
mod names;
mod place;
mod recipe;
mod remarks;
mod runner;
mod script;
mod tables;
mod views;
mod waiting;

pub use self::advice::{advice, example_of};
pub use self::declarations::Declarations;
pub use self::erase::example_line;
pub use self::finished::Finished;
pub use self::indexes::add_index_flag;
pub use self::input::Input;
pub use self::recipe::{Addition, Intake, Recipe};
pub use self::runner::Runner;
pub use self::script::{add_optional_example, apply, apply_file};
