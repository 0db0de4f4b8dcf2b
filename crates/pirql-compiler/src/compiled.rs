//! What binding, cutting and planning make of a statement, and a cache of it for statements that
//! differ only in their secret constants.
//!
//! Those stages never see a secret constant's value. So two statements of one [`Shape`] have the
//! same plan, and a cached one sends the very messages that a new one would.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, LogicalPlan, Volatility};
use datafusion::sql::sqlparser::ast;
use pirql_protocol::Catalog;

use crate::bind::{Untyped, inputs_first};
use crate::cut::Pieces;
use crate::joins::UnlikeKey;
use crate::plan::Plan;
use crate::question::LocalRelation;
use crate::settings::Settings;
use crate::syntax::{Node, walk};

/// The most plans that are kept for one version of a database.
const MOST_PLANS: usize = 64;

/// The most queries, tables and expressions in a statement whose plan is kept. A kept plan is
/// dropped by recursion on whichever thread evicts it, and so must be shallow.
const MOST_NODES: usize = 128;

/// A statement's plan, with all else that follows from its shape. It holds no secret.
pub(crate) struct Compiled {
    /// The result's columns, with placeholders in their names.
    pub(crate) schema: SchemaRef,
    pub(crate) untyped: Untyped,
    /// What to warn of beside the result.
    pub(crate) warnings: Vec<String>,
    pub(crate) unlike_key: Option<UnlikeKey>,
    pub(crate) local_tables: Vec<LocalRelation>,
    pub(crate) pieces: Pieces,
    pub(crate) plan: Plan,
}

/// All that decides the plan of a statement that names no local table, on one database.
#[derive(PartialEq)]
pub(crate) struct Shape<'a> {
    settings: Settings,
    /// The type of each placeholder.
    types: Vec<DataType>,
    /// The statement, with placeholders for its secret constants.
    tree: Cow<'a, ast::Query>,
}

impl<'a> Shape<'a> {
    /// The shape of a concealed tree, unless its plan should not be kept.
    pub(crate) fn of(
        tree: &'a mut ast::Query,
        types: Vec<DataType>,
        settings: Settings,
    ) -> Option<Self> {
        // The time that a kept plan saves could show that a statement repeats an earlier one. So
        // none is kept where a part of the shape is meant to be hidden.
        if settings.pad > 1 || settings.hide_measures {
            return None;
        }

        let mut nodes = 0;
        let mut has_list = false;
        walk(tree, |node| match node {
            Node::AfterQuery(_) | Node::AfterExpr(_) => {}
            Node::Expr(ast::Expr::InList { .. }) => has_list = true,
            Node::Query(query) if matches!(*query.body, ast::SetExpr::Values(_)) => has_list = true,
            _ => nodes += 1,
        });

        // A list's exact length is hidden too.
        if has_list || nodes > MOST_NODES {
            return None;
        }
        Some(Self {
            settings,
            types,
            tree: Cow::Borrowed(tree),
        })
    }

    /// The same shape with a tree of its own, for keeping.
    pub(crate) fn into_owned(self) -> Shape<'static> {
        Shape {
            settings: self.settings,
            types: self.types,
            tree: Cow::Owned(self.tree.into_owned()),
        }
    }
}

/// The plans that were used last, the latest first.
#[derive(Default)]
pub(crate) struct PlanCache(Mutex<VecDeque<(Shape<'static>, Arc<Compiled>)>>);

impl PlanCache {
    /// The plan that is kept for this shape, if there is one.
    pub(crate) fn find(&self, shape: &Shape<'_>) -> Option<Arc<Compiled>> {
        let mut plans = self.plans();
        let place = plans.iter().position(|(own, _)| own == shape)?;
        let (shape, compiled) = plans.remove(place)?;
        plans.push_front((shape, Arc::clone(&compiled)));
        Some(compiled)
    }

    /// Keeps a plan, in the place of the one that has gone unused for longest.
    pub(crate) fn keep(&self, shape: Shape<'static>, compiled: &Arc<Compiled>, catalog: &Catalog) {
        // A batched keyword hides which of its indexes a statement asks.
        for question in &compiled.pieces.questions {
            let mut keywords = catalog.keywords_of(question.relation.table);
            if keywords.any(|(_, keyword)| keyword.is_batched()) {
                return;
            }
        }

        let mut plans = self.plans();
        plans.push_front((shape, Arc::clone(compiled)));
        plans.truncate(MOST_PLANS);
    }

    /// A panic can at worst lose a plan, so a poisoned lock is still used.
    fn plans(&self) -> MutexGuard<'_, VecDeque<(Shape<'static>, Arc<Compiled>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whether a bound statement calls a function such as `now()`. The planner may evaluate that, so
/// the statement's plan is good only once.
pub(crate) fn depends_on_the_moment(bound: &LogicalPlan) -> bool {
    let is_changing = |part: &Expr| match part {
        Expr::ScalarFunction(call) => Ok(call.func.signature().volatility != Volatility::Immutable),
        _ => Ok(false),
    };
    for node in inputs_first(bound) {
        for expr in node.expressions() {
            if expr.exists(is_changing).unwrap_or(true) {
                return true;
            }
        }
    }
    false
}
