//! What one connection has for itself, and how it gets the rows of a query.

mod arguments;
mod found_types;
mod queries;
mod settings;
mod state;
mod variables;

pub(crate) use self::arguments::Arguments;
pub(crate) use self::state::Session;
