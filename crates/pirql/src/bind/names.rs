//! Lets an unquoted name match a column in any letter case, where only one matches.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, Ident, Select, SelectItem, Visit, VisitMut, VisitorMut};

use super::Namespace;

/// The place of `name` among `known`, or else of the only one that differs from it in case alone.
pub(crate) fn resolve<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    known.clone().position(|known| known == name).or_else(|| {
        let name = name.to_lowercase();
        let mut matches = known.enumerate().filter(|(_, known)| known.to_lowercase() == name);
        matches.next().filter(|_| matches.next().is_none()).map(|(at, _)| at)
    })
}

/// Quotes, in the column's own spelling, each unquoted name that would otherwise miss its column.
pub(super) fn match_case(query: &mut ast::Query, namespace: &Namespace) {
    let mut scope = Scope { namespace, spellings: HashMap::new(), aliases: HashSet::new() };
    _ = Visit::visit(query, &mut scope);
    // DataFusion lowers ASCII letters itself, and so finds the names that have no other capitals.
    scope.spellings.retain(|lower, spelling| {
        spelling.as_ref().is_some_and(|spelling| spelling != lower || !lower.is_ascii())
    });
    if !scope.spellings.is_empty() {
        _ = VisitMut::visit(query, &mut scope);
    }
}

struct Scope<'a> {
    namespace: &'a Namespace,
    /// By lowercase name: how the statement's tables and quoted aliases spell it, if they agree.
    spellings: HashMap<String, Option<String>>,
    /// Unquoted aliases, in lowercase. They keep their meaning outside the `SELECT` that defines them.
    aliases: HashSet<String>,
}

impl Scope<'_> {
    fn learn(&mut self, name: &str) {
        let spelling = self.spellings.entry(name.to_lowercase()).or_insert_with(|| Some(name.to_owned()));
        spelling.take_if(|spelling| spelling != name);
    }

    fn alias(&mut self, alias: &Ident) {
        if alias.quote_style.is_some() {
            self.learn(&alias.value);
        } else {
            self.aliases.insert(alias.value.to_lowercase());
        }
    }

    fn respell(&self, ident: &mut Ident, despite_aliases: bool) {
        let lower = ident.value.to_lowercase();
        if let Some(Some(spelling)) = self.spellings.get(&lower)
            && ident.quote_style.is_none()
            && (despite_aliases || !self.aliases.contains(&lower))
        {
            (ident.value, ident.quote_style) = (spelling.clone(), Some('"'));
        }
    }

    fn respell_column(&self, expr: &mut Expr, despite_aliases: bool) -> ControlFlow<()> {
        match expr {
            Expr::Identifier(ident) => self.respell(ident, despite_aliases),
            Expr::CompoundIdentifier(path) => {
                path.last_mut().into_iter().for_each(|ident| self.respell(ident, despite_aliases))
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    /// Whether a `SELECT` reads only stored tables, whose columns no alias can stand before.
    fn reads_tables(&self, select: &Select) -> bool {
        let mut factors = select.from.iter().flat_map(|from| {
            [&from.relation].into_iter().chain(from.joins.iter().map(|join| &join.relation))
        });
        factors.all(|factor| matches!(factor, ast::TableFactor::Table { name, .. } if self.namespace.find(last(name)).is_some()))
    }

    /// Respells the arguments of functions, where a name means the input's column and not its alias.
    fn respell_arguments(&self, clause: &mut impl VisitMut) {
        _ = ast::visit_expressions_mut(clause, |expr| match expr {
            Expr::Function(function) => {
                ast::visit_expressions_mut(function, |expr| self.respell_column(expr, true))
            }
            _ => ControlFlow::Continue(()),
        });
    }
}

fn last(name: &ast::ObjectName) -> &str {
    name.0.last().and_then(|part| part.as_ident()).map_or("", |ident| &ident.value)
}

impl ast::Visitor for Scope<'_> {
    type Break = ();

    fn pre_visit_relation(&mut self, name: &ast::ObjectName) -> ControlFlow<()> {
        if let Some(table) = self.namespace.find(last(name)) {
            table.schema().fields().iter().for_each(|field| self.learn(field.name()));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<()> {
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        ctes.flat_map(|cte| &cte.alias.columns).for_each(|column| self.alias(&column.name));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &ast::TableFactor) -> ControlFlow<()> {
        if let ast::TableFactor::Table { alias: Some(alias), .. }
        | ast::TableFactor::Derived { alias: Some(alias), .. } = factor
        {
            alias.columns.iter().for_each(|column| self.alias(&column.name));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<()> {
        for item in &select.projection {
            if let SelectItem::ExprWithAlias { alias, .. } = item {
                self.alias(alias);
            }
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Scope<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<()> {
        if matches!(&*query.body, ast::SetExpr::Select(select) if self.reads_tables(select)) {
            self.respell_arguments(&mut query.order_by);
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        if self.reads_tables(select) {
            _ = ast::visit_expressions_mut(&mut select.projection, |expr| self.respell_column(expr, true));
            _ = ast::visit_expressions_mut(&mut select.selection, |expr| self.respell_column(expr, true));
            _ = ast::visit_expressions_mut(&mut select.group_by, |expr| self.respell_column(expr, true));
            self.respell_arguments(&mut select.having);
        }
        for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
            use ast::JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
            if let Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
            | FullOuter(on) = &mut join.join_operator
                && let ast::JoinConstraint::Using(names) = on
            {
                for part in names.iter_mut().flat_map(|name| &mut name.0) {
                    if let ast::ObjectNamePart::Identifier(ident) = part {
                        self.respell(ident, false);
                    }
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        self.respell_column(expr, false)
    }
}
