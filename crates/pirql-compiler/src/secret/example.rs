//! An example from a schema file, whose shape says what to build.

use datafusion::sql::sqlparser::ast;
use pirql_error::Result;

use super::conceal::{Concealed, Constants, bind_concealed};
use super::locals::Locals;
use super::secrets::Secrets;
use crate::bind::Namespace;
use crate::cut::{self, Pieces};
use crate::evaluate::Evaluator;
use crate::failure::OrError;
use crate::joins::{self, Equated, Facts, StoredCondition, Strategy};
use crate::question::{ConstantId, Question};

/// A statement that is bound and cut as if it were to be asked, and is never sent.
pub struct Example {
    pieces: Pieces,
    constants: Constants,
    stored: Vec<StoredCondition>,
}

impl Example {
    /// Binds and cuts a query that has no parameters.
    pub fn new(query: &ast::Query, namespace: &Namespace) -> Result<Self> {
        let mut concealed = bind_concealed(query, namespace, &[])?;
        if let Some(failure) = concealed.constants.failure.take() {
            return Err(failure);
        }
        let facts = facts_of(&concealed, namespace);
        let rewritten = joins::rewrite(concealed.plan, &facts, Strategy::USUAL).or_error()?;
        Ok(Self {
            pieces: cut::cut(rewritten.plan)?,
            constants: concealed.constants,
            stored: rewritten.stored,
        })
    }

    /// The columns by which a query that has no parameters joins its tables.
    pub fn equalities(query: &ast::Query, namespace: &Namespace) -> Result<Vec<Equated>> {
        let concealed = bind_concealed(query, namespace, &[])?;
        joins::equated(&concealed.plan, &facts_of(&concealed, namespace)).or_error()
    }

    /// The conditions that its questions read from columns, which must therefore be stored.
    pub fn stored_conditions(&self) -> &[StoredCondition] {
        &self.stored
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
            locals: &Locals::default(),
            fed: &[],
            evaluator: &Evaluator::starting_now(),
        };
        secrets.row_count(id)
    }
}

fn facts_of<'a>(concealed: &Concealed, namespace: &'a Namespace) -> Facts<'a> {
    Facts {
        keys: namespace.foreign_keys(),
        catalog: None,
        markers: concealed.markers.clone(),
        hides_operators: false,
    }
}
