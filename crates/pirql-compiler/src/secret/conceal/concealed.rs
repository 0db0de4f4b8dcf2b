//! Binds a query with placeholders in the place of its secret constants.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Error, Result, raise};

use super::clauses::{self, Taken, is_by_name};
use super::constants::Constants;
use super::parameter::Parameter;
use super::{literal, orders, subqueries, untyped};
use crate::bind::{self, Namespace, Placeholder};
use crate::compiled::Shape;
use crate::failure::guarded;
use crate::settings::Settings;
use crate::syntax::{Node, constraint, walk, walk_expressions};

/// A bound query, and what was kept from the binder.
pub(in crate::secret) struct Concealed {
    /// It holds no secret constant's value.
    pub(in crate::secret) plan: LogicalPlan,
    pub(in crate::secret) constants: Constants,
    /// The placeholders that are always true, and only give subqueries different names.
    pub(in crate::secret) markers: Range<usize>,
    /// Whether the plan takes some constants to be equal, which `constants` has then checked.
    pub(in crate::secret) is_tied: bool,
    /// For each use of an untyped parameter: the n of its `$n`, and the type that it is planned as.
    pub(in crate::secret) untyped: Vec<(usize, DataType)>,
}

/// Binds a query so that neither the plan nor a refusal depends on a secret constant's value.
pub(in crate::secret) fn bind_concealed(
    query: &ast::Query,
    namespace: &Namespace,
    params: &[Parameter],
) -> Result<Concealed> {
    Erased::new(query, namespace, params)?.bind()
}

/// A query whose secret constants have been replaced by typed placeholders. It is not yet bound.
pub(in crate::secret) struct Erased<'a> {
    written: &'a ast::Query,
    params: &'a [Parameter],
    binder: Binder<'a>,
    tree: ast::Query,
    taken: Taken,
    markers: Range<usize>,
}

impl<'a> Erased<'a> {
    /// Takes out a query's secret constants, and gives each untyped parameter its place's type.
    pub(in crate::secret) fn new(
        query: &'a ast::Query,
        namespace: &'a Namespace,
        params: &'a [Parameter],
    ) -> Result<Self> {
        let mut tree = query.clone();
        bind::check_and_tidy(&mut tree, params.len())?;
        let mut taken = clauses::take_secrets(&mut tree, params)?;
        let markers = subqueries::name_apart(&mut tree, &mut taken.constants);
        let binder = Binder {
            namespace,
            public: public_params(&mut tree, params, &mut taken.not_secret),
        };

        let mut erased = Self {
            written: query,
            params,
            binder,
            tree,
            taken,
            markers,
        };
        match erased.settle_untyped() {
            Ok(()) => Ok(erased),
            Err(error) => Err(erased.explain_failure(Some(error))),
        }
    }

    /// All that its plan depends on under these settings, unless that plan should not be kept.
    pub(in crate::secret) fn shape(&mut self, settings: Settings) -> Option<Shape<'_>> {
        // The value of a parameter that is not secret can change the plan, and is not in the tree.
        if !self.binder.public.is_empty() {
            return None;
        }
        Shape::of(&mut self.tree, self.taken.constants.types(), settings)
    }

    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(in crate::secret) fn not_secret(&self) -> Vec<String> {
        self.taken.not_secret.iter().cloned().collect()
    }

    /// Its secret constants, for a plan that was made earlier for its shape.
    pub(in crate::secret) fn into_constants(self) -> Constants {
        self.taken.constants
    }

    /// Resolves its names and types.
    pub(in crate::secret) fn bind(mut self) -> Result<Concealed> {
        let constants = &mut self.taken.constants;
        let bound = self
            .binder
            .bind(&mut self.tree, constants, bind::bind_checked);
        let Bound { plan, is_tied } = bound.map_err(|error| self.explain_failure(Some(error)))?;
        if matches_placeholders_by_name(&mut self.tree) {
            return Err(self.explain_failure(None));
        }

        let mut untyped = Vec::new();
        for used in &self.taken.untyped {
            let planned = self.taken.constants.values[used.placeholder.0].data_type();
            untyped.push((used.number, planned));
        }
        Ok(Concealed {
            plan,
            constants: self.taken.constants,
            markers: self.markers,
            is_tied,
            untyped,
        })
    }

    /// Finds the type of each untyped parameter from a draft of the plan, and converts its value.
    fn settle_untyped(&mut self) -> Result<()> {
        if self.taken.untyped.is_empty() {
            return Ok(());
        }

        // Tying compares the constants' values, and some have none yet, so this ties copies.
        let constants = &mut self.taken.constants;
        let mut copies = Constants {
            values: constants.values.clone(),
            failure: None,
        };
        let draft = self
            .binder
            .bind(&mut self.tree.clone(), &mut copies, bind::bind_draft)?;
        untyped::settle(&draft.plan, &self.taken.untyped, self.params, constants)
    }

    /// Says why the query cannot be bound with placeholders. `cause` is the binder's error, if any.
    fn explain_failure(&self, cause: Option<Error>) -> Error {
        // The statement is not sent either way. Its own spelling gives the better message.
        let params = Parameter::all_as_written(self.params);
        let as_written =
            bind::bind_as_written(self.written.clone(), self.binder.namespace, &params);
        if let Err(error) = as_written {
            return error;
        }

        match cause {
            Some(error) if !self.taken.untyped.is_empty() => raise::sql(format!(
                "{error}\nEach parameter takes its type from its place in the statement. If that \
                 is the cause, name the type, as in CAST($1 AS DOUBLE)."
            )),
            _ => raise::refused(
                "a subquery or FILTER cannot be matched to a copy of itself or by its default \
                 name, since servers must not learn whether constants are equal; write it once \
                 with an alias, and use the alias elsewhere",
            ),
        }
    }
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

struct Bound {
    plan: LogicalPlan,
    /// Whether the tree could be bound only with its orders tied.
    is_tied: bool,
}

impl Binder<'_> {
    /// Binds a concealed tree as it is, or else with its orders tied.
    fn bind(
        &self,
        tree: &mut ast::Query,
        constants: &mut Constants,
        bind: fn(ast::Query, &Namespace, &[ScalarValue]) -> Result<LogicalPlan>,
    ) -> Result<Bound> {
        let namespace = self.namespace.with_placeholders(constants.types());
        if let Ok(plan) = guarded(|| bind(tree.clone(), &namespace, &self.public)) {
            return Ok(Bound {
                plan,
                is_tied: false,
            });
        }

        orders::tie_orders(tree, constants);
        Ok(Bound {
            plan: guarded(|| bind(tree.clone(), &namespace, &self.public))?,
            is_tied: true,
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
