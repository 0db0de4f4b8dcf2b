//! What one connection has for itself, and how it gets the rows of a query.
//!
//! `state` holds it all. `queries` describes and runs a query with its `arguments`, and
//! `found_types` remembers the types of its parameters. `settings` answers `SET` and `SHOW`, for
//! the library's settings and for Postgres's `variables`.

mod arguments;
mod found_types;
mod queries;
mod settings;
mod state;
mod variables;

pub(crate) use self::arguments::Arguments;
pub(crate) use self::state::Session;
