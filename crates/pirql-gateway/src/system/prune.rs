//! Removes the parts of a query that can have no rows.
//!
//! Tools ask about indexes, constraints and the like with SQL that DataFusion cannot plan. Those
//! tables are always empty here, so all that such a part still needs is the names of its columns.

use std::collections::HashSet;

use datafusion::sql::sqlparser::ast::{
    self, Expr, GroupByExpr, Ident, JoinConstraint, JoinOperator, SelectItem, SetExpr, SetOperator,
    TableFactor, TableWithJoins,
};
use pirql_compiler::syntax::{Node, constraint, is_aggregate, walk};

use super::rows;
use super::syntax::{boolean, column_name, null, split};
use super::tables::SystemTable;

/// Prunes the queries of one statement, each after those inside it.
pub(super) struct Pruner {
    /// The names that the statement defines with `WITH`, which hide the system tables.
    pub(super) defined: HashSet<String>,
}

impl Pruner {
    pub(super) fn query(&self, query: &mut ast::Query) {
        self.body(&mut query.body);
        if is_pruned(query) {
            query.order_by = None;
        }
    }

    fn body(&self, body: &mut SetExpr) {
        match body {
            SetExpr::Select(select) => self.select(select),
            SetExpr::SetOperation { left, right, .. } => {
                self.body(left);
                self.body(right);
            }
            _ => {}
        }
    }

    fn select(&self, select: &mut ast::Select) {
        let mut has_no_input = false;
        for from in &mut select.from {
            has_no_input |= self.joins(from);
        }
        if !has_no_input {
            return;
        }

        // An aggregate without groups has one row even then.
        if is_one_group(select) {
            select.selection = None;
            return;
        }
        select.selection = Some(boolean(false));
        select.group_by = GroupByExpr::Expressions(Vec::new(), Vec::new());
        select.having = None;
        select.distinct = None;

        let mut has_wildcard = false;
        for item in &mut select.projection {
            match item {
                SelectItem::UnnamedExpr(expr) => {
                    *item = SelectItem::ExprWithAlias {
                        alias: Ident::with_quote('"', column_name(expr)),
                        expr: null(),
                    };
                }
                SelectItem::ExprWithAlias { expr, .. } => *expr = null(),
                _ => has_wildcard = true,
            }
        }
        if !has_wildcard {
            select.from.clear();
        }
    }

    /// Simplifies the condition of each join that has an empty side. Returns whether the whole
    /// chain of joins is empty.
    fn joins(&self, from: &mut TableWithJoins) -> bool {
        let mut is_empty = self.is_empty(&mut from.relation);
        for join in &mut from.joins {
            let is_right_empty = self.is_empty(&mut join.relation);
            if (is_empty || is_right_empty)
                && let Some(JoinConstraint::On(condition)) = constraint(join)
            {
                *condition = boolean(false);
            }
            is_empty = match join.join_operator {
                JoinOperator::Join(_) | JoinOperator::Inner(_) | JoinOperator::CrossJoin(_) => {
                    is_empty || is_right_empty
                }
                JoinOperator::Left(_) | JoinOperator::LeftOuter(_) => is_empty,
                JoinOperator::Right(_) | JoinOperator::RightOuter(_) => is_right_empty,
                _ => is_empty && is_right_empty,
            };
        }
        is_empty
    }

    fn is_empty(&self, source: &mut TableFactor) -> bool {
        match source {
            TableFactor::Table { name, .. } => {
                let (namespace, name) = split(name);
                let is_hidden = namespace.is_none() && self.defined.contains(&name);
                let table = SystemTable::find(namespace.as_deref(), &name);
                !is_hidden && table.is_some_and(|table| rows::maker(table).is_none())
            }
            TableFactor::Derived { subquery, .. } => is_pruned(subquery),
            TableFactor::NestedJoin {
                table_with_joins, ..
            } => self.joins(table_with_joins),
            _ => false,
        }
    }
}

/// Whether a query that has been through the pruner is known to have no rows.
pub(super) fn is_pruned(query: &mut ast::Query) -> bool {
    has_no_rows(&mut query.body)
}

fn has_no_rows(body: &mut SetExpr) -> bool {
    match body {
        SetExpr::Select(select) => {
            select.selection == Some(boolean(false)) && !is_one_group(select)
        }
        SetExpr::Query(query) => is_pruned(query),
        SetExpr::SetOperation {
            left, op, right, ..
        } => match op {
            SetOperator::Union => has_no_rows(left) && has_no_rows(right),
            SetOperator::Intersect => has_no_rows(left) || has_no_rows(right),
            _ => has_no_rows(left),
        },
        _ => false,
    }
}

/// Whether a `SELECT` aggregates all of its input into one row.
fn is_one_group(select: &mut ast::Select) -> bool {
    if matches!(&select.group_by, GroupByExpr::Expressions(groups, _) if !groups.is_empty()) {
        return false;
    }
    let mut open_queries = 0;
    let mut found = select.having.is_some();
    walk(&mut select.projection, |node| match node {
        Node::Query(_) => open_queries += 1,
        Node::AfterQuery(_) => open_queries -= 1,
        Node::Expr(Expr::Function(function)) if function.over.is_some() => {}
        Node::Expr(expr) if open_queries == 0 => found |= is_aggregate(expr),
        _ => {}
    });
    found
}
