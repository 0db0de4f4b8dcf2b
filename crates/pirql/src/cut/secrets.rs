//! The expressions that hold secret constants.

use datafusion::logical_expr::Expr;

/// The conditions and constants of one statement. It has no `Debug`, and is never given to the planner.
#[derive(Default)]
pub(crate) struct Secrets {
    expressions: Vec<Expr>,
}

/// A handle to a condition. It says nothing of the condition's constants.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ConditionId(usize);

/// A handle to an expression that reads no column. It says nothing of its value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ConstantId(usize);

impl Secrets {
    pub(super) fn hide_condition(&mut self, condition: Expr) -> ConditionId {
        self.expressions.push(condition);
        ConditionId(self.expressions.len() - 1)
    }

    pub(super) fn hide_constant(&mut self, constant: Expr) -> ConstantId {
        self.expressions.push(constant);
        ConstantId(self.expressions.len() - 1)
    }

    pub(crate) fn condition(&self, id: ConditionId) -> &Expr {
        &self.expressions[id.0]
    }

    pub(crate) fn constant(&self, id: ConstantId) -> &Expr {
        &self.expressions[id.0]
    }
}
