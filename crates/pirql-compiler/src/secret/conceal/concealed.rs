//! Binds a query with placeholders in the place of its secret constants.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};

use super::clauses::{self, Taken};
use super::constants::Constants;
use super::parameter::Parameter;
use super::{literal, orders, subqueries, untyped};
use crate::bind::{self, Namespace, Placeholder};
use crate::failure::guarded;
use crate::syntax::{Node, constraint, walk, walk_expressions};

/// A bound query, and what was kept from the binder.
pub(in crate::secret) struct Concealed {
    /// It holds no secret constant's value.
    pub(in crate::secret) plan: LogicalPlan,
    pub(in crate::secret) constants: Constants,
    /// The placeholders that are always true, and only give subqueries different names.
    pub(in crate::secret) markers: std::ops::Range<usize>,
    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(in crate::secret) not_secret: Vec<String>,
    /// For each use of an untyped parameter: the n of its `$n`, and the type that it is planned as.
    pub(in crate::secret) untyped: Vec<(usize, DataType)>,
}

/// Binds a query so that neither the plan nor a refusal depends on a secret constant's value.
pub(in crate::secret) fn bind_concealed(
    query: &ast::Query,
    namespace: &Namespace,
    params: &[Parameter],
) -> Result<Concealed> {
    let mut tree = query.clone();
    bind::check_and_tidy(&mut tree, params.len())?;
    let mut taken = clauses::take_secrets(&mut tree, params)?;
    let markers = subqueries::name_apart(&mut tree, &mut taken.constants);

    let binder = Binder {
        namespace,
        public: public_params(&mut tree, params, &mut taken.not_secret),
    };
    let bound = binder.bind_all(&mut tree, &mut taken, params);
    let is_matched_by_name = matches_placeholders_by_name(&mut tree);

    let plan = match bound {
        Ok(plan) if !is_matched_by_name => plan,
        failed => {
            // The statement is not sent either way. Its own spelling gives the better message.
            bind::bind_as_written(query.clone(), namespace, &Parameter::all_as_written(params))?;
            return Err(match failed {
                Err(error) if !taken.untyped.is_empty() => raise::sql(format!(
                    "{error}\nEach parameter takes its type from its place in the statement. If \
                     that is the cause, name the type, as in CAST($1 AS DOUBLE)."
                )),
                _ => raise::refused(
                    "a subquery or FILTER cannot be matched to a copy of itself or by its default \
                     name, since servers must not learn whether constants are equal; write it once \
                     with an alias, and use the alias elsewhere",
                ),
            });
        }
    };
    let mut untyped = Vec::new();
    for used in &taken.untyped {
        let planned = taken.constants.values[used.placeholder.0].data_type();
        untyped.push((used.number, planned));
    }
    Ok(Concealed {
        plan,
        untyped,
        constants: taken.constants,
        markers,
        not_secret: taken.not_secret.into_iter().collect(),
    })
}

/// The values of the parameters that a concealed tree still names, with NULL for all the others.
fn public_params(
    tree: &mut ast::Query,
    params: &[Parameter],
    not_secret: &mut BTreeSet<String>,
) -> Vec<ScalarValue> {
    let mut public = Vec::new();
    if params.is_empty() {
        return public;
    }
    walk_expressions(tree, |expr| {
        let Some(number) = literal::parameter_number(expr) else {
            return;
        };
        public.resize(params.len(), ScalarValue::Null);
        public[number - 1] = params[number - 1].as_written();
        if !params[number - 1].is_typed() {
            not_secret.insert(format!(
                "the value and the type of ${number}, which is used where constants are not secret"
            ));
        }
    });
    public
}

struct Binder<'a> {
    namespace: &'a Namespace,
    /// What [`public_params`] gives.
    public: Vec<ScalarValue>,
}

impl Binder<'_> {
    /// Binds a concealed tree, once each untyped parameter in it has the type of its place.
    fn bind_all(
        &self,
        tree: &mut ast::Query,
        taken: &mut Taken,
        params: &[Parameter],
    ) -> Result<LogicalPlan> {
        let constants = &mut taken.constants;
        if !taken.untyped.is_empty() {
            // Tying compares the constants' values, and some have none yet, so this ties copies.
            let mut copies = Constants {
                values: constants.values.clone(),
                failure: None,
            };
            let draft = self.bind(&mut tree.clone(), &mut copies, bind::bind_draft)?;
            untyped::settle(&draft, &taken.untyped, params, constants)?;
        }
        self.bind(tree, constants, bind::bind_checked)
    }

    /// Binds a concealed tree as it is, or else with its orders tied.
    fn bind(
        &self,
        tree: &mut ast::Query,
        constants: &mut Constants,
        bind: fn(ast::Query, &Namespace, &[ScalarValue]) -> Result<LogicalPlan>,
    ) -> Result<LogicalPlan> {
        let types = constants.values.iter().map(ScalarValue::data_type);
        let namespace = self.namespace.with_placeholders(types.collect());
        guarded(|| bind(tree.clone(), &namespace, &self.public)).or_else(|_| {
            orders::tie_orders(tree, constants);
            guarded(|| bind(tree.clone(), &namespace, &self.public))
        })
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
