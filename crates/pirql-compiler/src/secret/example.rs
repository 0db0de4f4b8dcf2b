//! An example from a schema file, whose shape says what to build.

use datafusion::sql::sqlparser::ast;
use pirql_error::Result;

use super::conceal::{Constants, bind_concealed};
use super::secrets::Secrets;
use crate::bind::Namespace;
use crate::cut::{self, Pieces};
use crate::evaluate::Evaluator;
use crate::question::{ConstantId, Question};

/// A statement that is bound and cut as if it were to be asked, and is never sent.
pub struct Example {
    pieces: Pieces,
    constants: Constants,
}

impl Example {
    /// Binds and cuts a query that has no parameters.
    pub fn new(query: &ast::Query, namespace: &Namespace) -> Result<Self> {
        let mut concealed = bind_concealed(query, namespace, &[])?;
        if let Some(failure) = concealed.constants.failure.take() {
            return Err(failure);
        }
        Ok(Self {
            pieces: cut::cut(concealed.plan)?,
            constants: concealed.constants,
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
            constants: &self.constants,
            fed: &[],
            evaluator: &Evaluator::starting_now(),
        };
        secrets.row_count(id)
    }
}
