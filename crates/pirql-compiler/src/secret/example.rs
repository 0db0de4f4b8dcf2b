//! An example from a schema file, whose shape says what to build.

use datafusion::sql::sqlparser::ast;
use pirql_error::Result;

use super::secrets::Secrets;
use crate::bind::{self, Namespace};
use crate::cut::{self, Pieces};
use crate::evaluate::Evaluator;
use crate::question::{ConstantId, Question};

/// A statement that is bound and cut as if it were to be asked, and is never sent.
pub struct Example {
    pieces: Pieces,
}

impl Example {
    /// Binds and cuts a query that has no parameters.
    pub fn new(query: &ast::Query, namespace: &Namespace) -> Result<Self> {
        let bound = bind::bind(query, namespace, &[])?;
        Ok(Self {
            pieces: cut::cut(bound.plan)?,
        })
    }

    /// What it asks.
    pub fn questions(&self) -> &[Question] {
        &self.pieces.questions
    }

    /// The value of one of its `LIMIT`s or `OFFSET`s, which says how many top rows to keep.
    pub fn row_count(&self, id: Option<ConstantId>) -> Result<Option<i64>> {
        let secrets = Secrets {
            expressions: &self.pieces.expressions,
            evaluator: &Evaluator::starting_now(),
        };
        secrets.row_count(id)
    }
}
