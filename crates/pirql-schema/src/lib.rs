//! Internal to pirql: turns a schema file and examples into what the builder stores.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A [`Declarations`] gathers tables, keys, views, indexes and example `SELECT`s, from files, flags and
//! the statements of a schema. Once it is [`Finished`], it gives the builder a design for each
//! table, and a [`Recipe`] by which records are appended later. In the other direction, [`advice()`] writes the example that would mend a refusal.

mod advice;
mod conditions;
mod constraints;
mod declarations;
mod derive;
mod draft;
mod erase;
mod examples;
mod flat;
mod implied;
mod indexes;
mod input;
mod keys;
mod local_views;
mod names;
mod recipe;
mod remarks;
mod runner;
mod script;
mod tables;
mod views;

pub use self::advice::{advice, example_of};
pub use self::declarations::{Declarations, Finished};
pub use self::erase::example_line;
pub use self::indexes::add_index_flag;
pub use self::input::Input;
pub use self::recipe::{Addition, Intake, Recipe};
pub use self::runner::Runner;
pub use self::script::{add_optional_example, apply, apply_file};
