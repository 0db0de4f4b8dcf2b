//! The values of a statement's secret constants, and the way back from placeholders to them.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan};
use pirql_error::{Error, Result};

use crate::bind::{Placeholder, without_signed_nan};
use crate::failure::OrError;

/// The value of each placeholder. It has no `Debug`.
#[derive(Default)]
pub(in crate::secret) struct Constants {
    pub(super) values: Vec<ScalarValue>,
    /// Why the statement is not valid with these values, if it is not. The statement is sent all
    /// the same, and this is reported after the exchange.
    pub(in crate::secret) failure: Option<Error>,
}

impl Constants {
    /// Keeps a value, and returns the new placeholder that stands for it.
    pub(super) fn add(&mut self, value: ScalarValue) -> Placeholder {
        self.values.push(without_signed_nan(value));
        Placeholder(self.values.len() - 1)
    }

    /// The type of each placeholder.
    pub(super) fn types(&self) -> Vec<DataType> {
        self.values.iter().map(ScalarValue::data_type).collect()
    }

    /// An expression with the value of each of its placeholders.
    pub(in crate::secret) fn fill_expr(&self, expr: &Expr) -> Result<Expr> {
        Ok(self.fill(expr.clone()).or_error()?.data)
    }

    /// A plan with the value of each of its placeholders. Its columns keep their names.
    pub(in crate::secret) fn fill_plan(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let filled = plan.transform_up_with_subqueries(|node| {
            let names = NamePreserver::new(&node);
            node.map_expressions(|expr| {
                let name = names.save(&expr);
                Ok(self.fill(expr)?.update_data(|filled| name.restore(filled)))
            })
        });
        Ok(filled.or_error()?.data)
    }

    fn fill(&self, expr: Expr) -> Result<Transformed<Expr>, DataFusionError> {
        expr.transform_up(|part| match Placeholder::of_expr(&part) {
            Some(Placeholder(nth)) => Ok(Transformed::yes(Expr::Literal(
                self.values[nth].clone(),
                None,
            ))),
            None => Ok(Transformed::no(part)),
        })
    }
}
