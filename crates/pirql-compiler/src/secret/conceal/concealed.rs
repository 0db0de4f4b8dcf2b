//! Binds a query with placeholders in the place of its secret constants.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};

use super::constants::Constants;
use super::{clauses, orders, subqueries};
use crate::bind::{self, Namespace, Placeholder};
use crate::failure::guarded;
use crate::syntax::{Node, constraint, param_number, walk, walk_expressions};

/// A bound query, and what was kept from the binder.
pub(in crate::secret) struct Concealed {
    /// It holds no secret constant's value.
    pub(in crate::secret) plan: LogicalPlan,
    pub(in crate::secret) constants: Constants,
    /// The placeholders that are always true, and only give subqueries different names.
    pub(in crate::secret) markers: std::ops::Range<usize>,
    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(in crate::secret) not_secret: Vec<String>,
}

/// Binds a query so that neither the plan nor a refusal depends on a secret constant's value.
pub(in crate::secret) fn bind_concealed(
    query: &ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<Concealed> {
    let mut tree = query.clone();
    bind::check_and_tidy(&mut tree, params.len())?;
    let mut taken = clauses::take_secrets(&mut tree, params)?;
    let markers = subqueries::name_apart(&mut tree, &mut taken.constants);

    let types = taken
        .constants
        .values
        .iter()
        .map(ScalarValue::data_type)
        .collect();
    let binder = Binder {
        namespace: namespace.with_placeholders(types),
        params,
    };
    let mut plan = binder.bind(tree.clone()).ok();
    if plan.is_none() {
        orders::tie_orders(&mut tree, &mut taken.constants);
        plan = binder.bind(tree.clone()).ok();
    }
    if matches_placeholders_by_name(&mut tree) {
        plan = None;
    }

    let Some(plan) = plan else {
        // The statement is not sent either way. Its own spelling gives the better message.
        bind::bind_as_written(query.clone(), namespace, params)?;
        return Err(raise::refused(
            "a subquery or FILTER cannot be matched to a copy of itself or by its default name, \
             since servers must not learn whether constants are equal; write it once with an \
             alias, and use the alias elsewhere",
        ));
    };
    Ok(Concealed {
        plan,
        constants: taken.constants,
        markers,
        not_secret: taken.not_secret.into_iter().collect(),
    })
}

struct Binder<'a> {
    /// It knows the type of each placeholder.
    namespace: Namespace,
    params: &'a [ScalarValue],
}

impl Binder<'_> {
    /// Binds a concealed tree. The binder is given only the parameters that the tree still names.
    fn bind(&self, mut tree: ast::Query) -> Result<LogicalPlan> {
        let mut public = Vec::new();
        if !self.params.is_empty() {
            walk_expressions(&mut tree, |expr| {
                if let ast::Expr::Value(written) = expr
                    && let ast::Value::Placeholder(name) = &written.value
                    && let Some(number) = param_number(name)
                {
                    public.resize(self.params.len(), ScalarValue::Null);
                    public[number - 1] = self.params[number - 1].clone();
                }
            });
        }
        guarded(|| bind::bind_checked(tree, &self.namespace, &public))
    }
}

/// Whether a query matches columns by their names, and the name of some column has a placeholder in
/// it. Such a column would silently match no other, where it may match one as it is written.
fn matches_placeholders_by_name(tree: &mut ast::Query) -> bool {
    let mut found = false;
    walk(tree, |node| match node {
        Node::Query(query) if is_by_name(&query.body) => {
            found |= has_concealed_name(&mut query.body)
        }
        Node::Select(select) => {
            let mut joins = select.from.iter_mut().flat_map(|from| &mut from.joins);
            if joins.any(|join| matches!(constraint(join), Some(ast::JoinConstraint::Natural))) {
                found |= has_concealed_name(&mut select.from);
            }
        }
        _ => {}
    });
    found
}

fn is_by_name(body: &ast::SetExpr) -> bool {
    use ast::SetQuantifier::{AllByName, ByName, DistinctByName};

    let ast::SetExpr::SetOperation {
        left,
        right,
        set_quantifier,
        ..
    } = body
    else {
        return false;
    };
    matches!(set_quantifier, ByName | AllByName | DistinctByName)
        || is_by_name(left)
        || is_by_name(right)
}

/// Whether some select list in a tree has a placeholder in an item that has no alias.
fn has_concealed_name(tree: &mut impl ast::VisitMut) -> bool {
    let mut found = false;
    walk(tree, |node| {
        let Node::Select(select) = node else { return };
        for item in &mut select.projection {
            if let ast::SelectItem::UnnamedExpr(expr) = item {
                walk_expressions(expr, |part| found |= Placeholder::of_syntax(part).is_some());
            }
        }
    });
    found
}
