//! An example that waits until all of a schema's keys are known.

use std::sync::Arc;

use datafusion::sql::sqlparser::ast;
use pirql_compiler::joins::Equated;
use pirql_compiler::question::Relation;

use crate::place::Place;

/// An example that equates the columns of two tables.
///
/// It must be cut as its statement will be, along the keys that any example implies.
pub(crate) struct Waiting {
    pub(crate) query: ast::Query,
    pub(crate) role: Role,
    /// The tables and views as they were at its place in the schema.
    pub(crate) relations: Vec<Arc<Relation>>,
    pub(crate) equated: Vec<Equated>,
}

/// Why an example is there.
#[derive(Clone)]
pub(crate) enum Role {
    /// The schema has it at this place. It turns off the default lookups, and it must be valid.
    Declaration(Place),
    /// It is a statement that will be run, which will report any error.
    Optional,
}
