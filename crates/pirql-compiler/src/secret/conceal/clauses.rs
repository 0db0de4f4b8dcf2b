//! Finds the secret constants of a query, and puts a placeholder in the place of each.
//!
//! They are the constants in `WHERE`, `ON`, `FILTER`, `HAVING`, `QUALIFY`, `LIMIT` and `OFFSET`, in
//! the query and in all of its subqueries. What such a clause aggregates is a measure, whose
//! constants are public.

use std::collections::{BTreeSet, HashSet};

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{
    self, CastKind, Expr, JoinConstraint, JoinOperator, PipeOperator, SetExpr, VisitMut,
};
use pirql_error::Result;

use super::constants::Constants;
use super::groups::GroupExpressions;
use super::parameter::Parameter;
use super::{deciding, literal, untyped};
use crate::bind::drop_null_limit;
use crate::syntax::{Node, constraint, is_aggregate, try_walk, walk};

/// What was taken out of a query.
#[derive(Default)]
pub(super) struct Taken {
    pub(super) constants: Constants,
    /// The placeholders that have neither a type nor a value yet.
    pub(super) untyped: Vec<untyped::Use>,
    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(super) not_secret: BTreeSet<String>,
}

/// Replaces the secret constants of a query. `params` has the values of `$1`, `$2` and so on.
pub(super) fn take_secrets(query: &mut ast::Query, params: &[Parameter]) -> Result<Taken> {
    let mut taker = Taker {
        params,
        taken: Taken::default(),
    };
    let no_groups = GroupExpressions::default();

    // For each query that the walk is inside, the groups of the `SELECT` that it met last.
    let mut open_queries: Vec<GroupExpressions> = Vec::new();
    try_walk(query, |node| match node {
        Node::Query(query) => {
            open_queries.push(GroupExpressions::default());
            taker.query(query)
        }
        Node::AfterQuery(_) => {
            open_queries.pop();
            Ok(())
        }
        Node::Select(select) => {
            let groups = GroupExpressions::of(select);
            taker.select(select, &groups)?;
            open_queries.pop();
            open_queries.push(groups);
            Ok(())
        }
        Node::Source(ast::TableFactor::NestedJoin {
            table_with_joins, ..
        }) => taker.joins(&mut table_with_joins.joins),
        // The filter of a window function applies to groups, and that of an aggregate to records.
        Node::Expr(Expr::Function(function)) => match open_queries.last() {
            Some(groups) if function.over.is_some() => taker.clause(&mut function.filter, groups),
            _ => taker.clause(&mut function.filter, &no_groups),
        },
        _ => Ok(()),
    })?;
    Ok(taker.taken)
}

struct Taker<'a> {
    params: &'a [Parameter],
    taken: Taken,
}

impl Taker<'_> {
    fn query(&mut self, query: &mut ast::Query) -> Result<()> {
        if drop_null_limit(query) {
            self.note("that LIMIT is NULL, which means that there is no limit");
        }
        self.ungrouped_clause(&mut query.limit_clause)?;

        for operator in &mut query.pipe_operators {
            match operator {
                PipeOperator::Where { .. } | PipeOperator::Limit { .. } => {
                    self.ungrouped_clause(operator)?
                }
                PipeOperator::Join(join) => self.joins(std::slice::from_mut(join))?,
                _ => {}
            }
        }
        Ok(())
    }

    fn select(&mut self, select: &mut ast::Select, groups: &GroupExpressions) -> Result<()> {
        for from in &mut select.from {
            self.joins(&mut from.joins)?;
        }
        self.ungrouped_clause(&mut select.selection)?;
        self.clause(&mut select.having, groups)?;
        self.clause(&mut select.qualify, groups)
    }

    fn joins(&mut self, joins: &mut [ast::Join]) -> Result<()> {
        for join in joins {
            if let JoinOperator::AsOf {
                match_condition, ..
            } = &mut join.join_operator
            {
                self.ungrouped_clause(match_condition)?;
            }
            if let Some(JoinConstraint::On(condition)) = constraint(join) {
                self.ungrouped_clause(condition)?;
            }
        }
        Ok(())
    }

    fn ungrouped_clause(&mut self, clause: &mut impl VisitMut) -> Result<()> {
        self.clause(clause, &GroupExpressions::default())
    }

    /// Takes the constants of one secret clause, in which these group expressions may be repeated.
    ///
    /// The secret clauses of its subqueries are left for the walk to reach.
    fn clause(&mut self, clause: &mut impl VisitMut, groups: &GroupExpressions) -> Result<()> {
        self.own_constants(clause, groups)?;
        try_walk(clause, |node| match node {
            Node::Expr(Expr::Subquery(subquery) | Expr::InSubquery { subquery, .. }) => {
                self.selected_value(&mut subquery.body)
            }
            Node::Query(query) => self.listed_values(&mut query.body),
            _ => Ok(()),
        })
    }

    /// Takes the constants of the one value that a subquery selects, as the 5 is in
    /// `HAVING n > (SELECT AVG(x) + 5 FROM t)`. A value of each record is left, like a measure.
    fn selected_value(&mut self, body: &mut SetExpr) -> Result<()> {
        let matches_by_name = is_by_name(body);
        let select = match body {
            SetExpr::Select(select) => select,
            SetExpr::Query(inner) => return self.selected_value(&mut inner.body),
            // A constant gives its column a name, which decides what that column is matched with.
            _ if matches_by_name => {
                self.note("the constants that a subquery selects under BY NAME");
                return Ok(());
            }
            SetExpr::SetOperation { left, right, .. } => {
                self.selected_value(left)?;
                return self.selected_value(right);
            }
            _ => return Ok(()),
        };
        let groups = GroupExpressions::of(select);
        for item in &mut select.projection {
            if select.from.is_empty() || has_own_aggregate(item) {
                self.own_constants(item, &groups)?;
            }
        }
        Ok(())
    }

    /// Takes the constants of each `VALUES` in the body of a query.
    fn listed_values(&mut self, body: &mut SetExpr) -> Result<()> {
        match body {
            SetExpr::Values(values) => self.own_constants(values, &GroupExpressions::default()),
            SetExpr::SetOperation { left, right, .. } => {
                self.listed_values(left)?;
                self.listed_values(right)
            }
            _ => Ok(()),
        }
    }

    /// Takes the constants of a tree that are inside no subquery, aggregate or group expression.
    fn own_constants(&mut self, tree: &mut impl VisitMut, groups: &GroupExpressions) -> Result<()> {
        let mut skipped = Skipped::default();
        // The addresses of the constants that must stay. Each is noted before the walk reaches it.
        let mut staying = HashSet::new();
        try_walk(tree, |node| match node {
            Node::Expr(expr) if !skipped.is_inside() && !is_aggregate(expr) => {
                if staying.contains(&std::ptr::from_ref(expr)) {
                    skipped.enter();
                    return Ok(());
                }
                if groups.contains(expr) {
                    self.note("the constants of an expression that repeats one in GROUP BY");
                    skipped.enter();
                    return Ok(());
                }
                for kept in deciding::operands_of(expr) {
                    staying.insert(std::ptr::from_ref(kept.constant));
                    self.note(kept.description);
                }
                self.take_if_constant(expr)
            }
            other => {
                skipped.follow(&other);
                Ok(())
            }
        })
    }

    fn take_if_constant(&mut self, expr: &mut Expr) -> Result<()> {
        literal::move_sign_inside_casts(expr);

        // `DATE '2013-01-01'` is the cast of a text, which the walk goes on to take.
        if let Expr::TypedString(typed) = expr
            && let Some(text) = typed.value.clone().into_string()
        {
            *expr = Expr::Cast {
                kind: CastKind::Cast,
                expr: Expr::value(ast::Value::SingleQuotedString(text)).into(),
                data_type: typed.data_type.clone(),
                format: None,
            };
        }
        if !literal::is_constant(expr) {
            return Ok(());
        }

        if let Some(number) = literal::parameter_number(expr)
            && !self.params[number - 1].is_typed()
        {
            let placeholder = self.taken.constants.add(ScalarValue::Null);
            self.taken.untyped.push(untyped::Use {
                placeholder,
                number,
            });
            *expr = placeholder.to_syntax();
            return Ok(());
        }

        let read = literal::read(expr, self.params)?;
        if literal::is_huge_integer(expr, &read.value) {
            self.note("that an integer does not fit in a bigint, which gives it another type");
        }
        let constants = &mut self.taken.constants;
        let placeholder = constants.add(read.value);
        if constants.failure.is_none() {
            constants.failure = read.failure;
        }

        *expr = placeholder.to_syntax();
        Ok(())
    }

    fn note(&mut self, description: impl Into<String>) {
        self.taken.not_secret.insert(description.into());
    }
}

/// Follows a walk through the parts of a tree that are being passed over.
#[derive(Default)]
struct Skipped {
    /// How many nodes have been entered and not yet left, counting from the one passed over.
    open_nodes: usize,
}

impl Skipped {
    fn is_inside(&self) -> bool {
        self.open_nodes > 0
    }

    fn enter(&mut self) {
        self.open_nodes += 1;
    }

    /// Takes a node that is passed over, that is inside one which is, or that has ended.
    fn follow(&mut self, node: &Node<'_>) {
        match node {
            Node::Query(_) | Node::Expr(_) => self.enter(),
            Node::AfterQuery(_) | Node::AfterExpr(_) => {
                self.open_nodes = self.open_nodes.saturating_sub(1)
            }
            Node::Select(_) | Node::Source(_) => {}
        }
    }
}

/// Whether a selected item calls an aggregate or a window function, outside of any subquery.
fn has_own_aggregate(item: &mut ast::SelectItem) -> bool {
    let mut open_queries = 0;
    let mut found = false;
    walk(item, |node| match node {
        Node::Query(_) => open_queries += 1,
        Node::AfterQuery(_) => open_queries -= 1,
        Node::Expr(expr) if open_queries == 0 && is_aggregate(expr) => found = true,
        _ => {}
    });
    found
}

/// Whether some set operation in the body of a query matches its columns by their names.
pub(super) fn is_by_name(body: &SetExpr) -> bool {
    use ast::SetQuantifier::{AllByName, ByName, DistinctByName};

    let SetExpr::SetOperation {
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
