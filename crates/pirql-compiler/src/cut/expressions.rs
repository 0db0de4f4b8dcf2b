//! The expressions behind a statement's handles.

use datafusion::logical_expr::Expr;

use crate::question::{ConditionId, ConstantId};

/// The conditions and constants of one statement, with a placeholder for each secret value.
#[derive(Default)]
pub(crate) struct Expressions {
    conditions: Vec<Expr>,
    constants: Vec<Expr>,
}

impl Expressions {
    pub(super) fn add_condition(&mut self, condition: Expr) -> ConditionId {
        self.conditions.push(condition);
        ConditionId(self.conditions.len() - 1)
    }

    pub(super) fn add_constant(&mut self, constant: Expr) -> ConstantId {
        self.constants.push(constant);
        ConstantId(self.constants.len() - 1)
    }

    pub(crate) fn condition(&self, id: ConditionId) -> &Expr {
        &self.conditions[id.0]
    }

    pub(crate) fn constant(&self, id: ConstantId) -> &Expr {
        &self.constants[id.0]
    }
}
