//! Walks over syntax trees.
//!
//! sqlparser compiles its whole traversal anew for each type of visitor, which takes many seconds.
//! So there is one visitor, and it calls a closure.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    self, Expr, Query, Select, TableFactor, VisitMut, VisitorMut,
};
use pirql_error::{Error, Result};

/// A node, before its children are walked, unless its name says otherwise.
pub enum Node<'a> {
    /// A query.
    Query(&'a mut Query),
    /// A query, after its children.
    AfterQuery(&'a mut Query),
    /// One `SELECT` of a query.
    Select(&'a mut Select),
    /// A table or subquery in `FROM`.
    Source(&'a mut TableFactor),
    /// An expression.
    Expr(&'a mut Expr),
    /// An expression, after its children.
    AfterExpr(&'a mut Expr),
}

/// Visits nodes until one fails.
pub fn try_walk(
    tree: &mut impl VisitMut,
    mut visit: impl FnMut(Node<'_>) -> Result<()>,
) -> Result<()> {
    match tree.visit(&mut Walker(&mut visit)) {
        ControlFlow::Break(error) => Err(*error),
        ControlFlow::Continue(()) => Ok(()),
    }
}

/// Visits every node.
pub fn walk(tree: &mut impl VisitMut, mut visit: impl FnMut(Node<'_>)) {
    _ = try_walk(tree, |node| {
        visit(node);
        Ok(())
    });
}

/// Visits every expression, after those inside it.
pub fn walk_expressions(tree: &mut impl VisitMut, mut visit: impl FnMut(&mut Expr)) {
    walk(tree, |node| {
        if let Node::AfterExpr(expr) = node {
            visit(expr);
        }
    });
}

/// The `ON` or `USING` of a join.
pub fn constraint(join: &mut ast::Join) -> Option<&mut ast::JoinConstraint> {
    use ast::JoinOperator::*;
    match &mut join.join_operator {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
        | FullOuter(on) | CrossJoin(on) => Some(on),
        Semi(on)
        | LeftSemi(on)
        | RightSemi(on)
        | Anti(on)
        | LeftAnti(on)
        | RightAnti(on)
        | AsOf { constraint: on, .. } => Some(on),
        _ => None,
    }
}

struct Walker<'a>(&'a mut dyn FnMut(Node<'_>) -> Result<()>);

impl Walker<'_> {
    fn call(&mut self, node: Node<'_>) -> ControlFlow<Box<Error>> {
        match self.0(node) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(error.into()),
        }
    }
}

impl VisitorMut for Walker<'_> {
    type Break = Box<Error>;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        self.call(Node::Query(query))
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        self.call(Node::AfterQuery(query))
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        self.call(Node::Select(select))
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Self::Break> {
        self.call(Node::Source(factor))
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        self.call(Node::Expr(expr))
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        self.call(Node::AfterExpr(expr))
    }
}
