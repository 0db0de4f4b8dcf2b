//! What a database stores so that records can be appended to it.
//!
//! The *recipe* says how each table's files are read, and what is built from its records. It holds
//! no statement, so an example's secret constants and the query of a `CREATE TABLE ... AS` stay with
//! the schema's author. It does hold each stored expression, with its constants. Servers store it
//! with the data, and never send it to a client.
//!
//! `stored` has the recipe itself, and `formula` writes a computed column's expression as JSON.
//! `intake` takes further files and batches through a recipe.

mod formula;
mod intake;
mod stored;

pub(crate) use self::formula::Formula;
pub use self::intake::{Addition, Intake};
pub use self::stored::Recipe;
pub(crate) use self::stored::{ColumnRecipe, ComputedRecipe, SubqueryRecipe, TableRecipe};
