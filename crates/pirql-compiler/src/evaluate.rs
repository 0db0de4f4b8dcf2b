//! Evaluates DataFusion expressions on the client's own small batches.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::SessionState;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};
use pirql_error::Result;
use pirql_values::values;

use crate::batch::batch;
use crate::failure::{OrError, guarded};
use crate::question::Term;
use crate::session::STATE;

/// Evaluates the expressions of one statement, all with the same value of `now()`.
pub struct Evaluator {
    /// The session, with the statement's start marked in it.
    pub state: SessionState,
}

impl Evaluator {
    /// An evaluator for a statement that starts now.
    pub fn starting_now() -> Self {
        let mut state = STATE.clone();
        state.mark_start_execution();
        Self { state }
    }

    /// Compiles an analysed expression.
    pub fn compile(&self, expr: &Expr, schema: &DFSchema) -> Result<Arc<dyn PhysicalExpr>> {
        // Some functions, such as now() and coalesce(), can run only once they are simplified.
        let has_call = expr
            .exists(|part| Ok(matches!(part, Expr::ScalarFunction(_))))
            .or_error()?;
        let expr = if has_call {
            &self.simplify(expr, schema)?
        } else {
            expr
        };

        let context = PhysicalPlanningContext::default();
        create_physical_expr(expr, schema, self.state.execution_props(), &context).or_error()
    }

    fn simplify(&self, expr: &Expr, schema: &DFSchema) -> Result<Expr> {
        let start = self.state.execution_props().query_execution_start_time;
        let context = SimplifyContext::builder()
            .with_schema(Arc::new(schema.clone()))
            .with_config_options(Arc::clone(self.state.config_options()))
            .with_query_execution_start_time(start)
            .build();
        // A function can choose another encoding for its result once it sees that its arguments
        // are constants, so the types are matched again.
        let simplifier = ExprSimplifier::new(context);
        let coerced = simplifier.coerce(expr.clone(), schema).or_error()?;
        simplifier.simplify(coerced).or_error()
    }

    /// The value of an expression in each row of a batch.
    pub(crate) fn evaluate(&self, expr: &Expr, batch: &RecordBatch) -> Result<ArrayRef> {
        let schema = DFSchema::try_from(batch.schema()).or_error()?;
        guarded(|| {
            let value = self.compile(expr, &schema)?.evaluate(batch).or_error()?;
            value.into_array(batch.num_rows()).or_error()
        })
    }

    /// The values of a term: its stored column if the batch has that, or else its expression's.
    pub(crate) fn term(&self, term: &Term, batch: &RecordBatch) -> Result<ArrayRef> {
        if let Some(definition) = &term.definition
            && let Some(stored) = batch.column_by_name(&definition.0)
        {
            return Ok(Arc::clone(stored));
        }
        values::cast(&self.evaluate(&term.expr, batch)?, &term.data_type).or_error()
    }

    /// The values of each of some terms.
    pub(crate) fn terms<'a>(
        &self,
        terms: impl IntoIterator<Item = &'a Term>,
        batch: &RecordBatch,
    ) -> Result<Vec<ArrayRef>> {
        terms
            .into_iter()
            .map(|term| self.term(term, batch))
            .collect()
    }

    /// The value of an expression that reads no column, as an array of one.
    pub(crate) fn constant(&self, expr: &Expr) -> Result<ArrayRef> {
        match expr {
            Expr::Literal(value, _) => value.to_array().or_error(),
            _ => self.evaluate(expr, &batch(1, Vec::new())?),
        }
    }
}
