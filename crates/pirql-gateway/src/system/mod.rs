//! Postgres's system tables and functions, which tell clients what the database holds.
//!
//! DataFusion runs each such query here, over tables that are made from the library's description.
//! Nothing in this module can reach a server or a file.
//!
//! `tables.sql` gives every table's columns, and `rows` fills the few that have any from `facts`.
//! `rewrite` turns Postgres's syntax into calls of the `functions`, and `prune` removes what can
//! have no rows, which is where tools put their hardest SQL. `subqueries` runs those that remain,
//! once for each row that they refer to. `query` joins these steps.
//!
//! `tables` parses that SQL, and `namespace` offers the tables and functions to DataFusion.
//! `arrays` has the functions of arrays, and `row_function` makes a DataFusion function of a
//! closure. `syntax` builds small pieces of syntax trees.

mod arrays;
mod facts;
mod functions;
mod namespace;
mod prune;
mod query;
mod rewrite;
mod row_function;
mod rows;
mod subqueries;
mod syntax;
mod tables;

pub(crate) use self::facts::Facts;
pub(crate) use self::query::{SystemQuery, may_be_its_name};
