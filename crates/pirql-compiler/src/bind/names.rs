//! Lets an unquoted name match a column in any letter case, where only one matches.

use std::collections::{HashMap, HashSet};

use arrow::datatypes::SchemaRef;
use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, Select, SelectItem, TableFactor, VisitMut,
};

use super::namespace::Namespace;
use crate::syntax::{Node, constraint, walk, walk_expressions};

/// Quotes, in the column's own spelling, each unquoted name that would otherwise miss its column.
pub(super) fn match_case(query: &mut ast::Query, namespace: &Namespace) {
    let mut scope = Scope {
        namespace,
        spellings: HashMap::new(),
        aliases: HashSet::new(),
    };
    walk(query, |node| scope.collect(node));
    // DataFusion lowers ASCII letters itself, and so finds the names that have no other capitals.
    scope.spellings.retain(|lower, spelling| {
        spelling
            .as_ref()
            .is_some_and(|spelling| spelling != lower || !lower.is_ascii())
    });
    if !scope.spellings.is_empty() {
        walk(query, |node| scope.rewrite(node));
    }
}

struct Scope<'a> {
    namespace: &'a Namespace,
    /// By lowercase name: how the statement's tables and quoted aliases spell it, if they agree.
    spellings: HashMap<String, Option<String>>,
    /// Unquoted aliases, in lowercase. They keep their meaning outside the `SELECT` that has them.
    aliases: HashSet<String>,
}

impl Scope<'_> {
    fn collect(&mut self, node: Node<'_>) {
        match node {
            Node::Query(query) => {
                for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
                    self.column_aliases(&cte.alias);
                }
            }
            Node::Source(source) => {
                if let Some(schema) = self.schema(source) {
                    for field in schema.fields() {
                        self.learn(field.name());
                    }
                }
                if let TableFactor::Table {
                    alias: Some(alias), ..
                }
                | TableFactor::Derived {
                    alias: Some(alias), ..
                } = source
                {
                    self.column_aliases(alias);
                }
            }
            Node::Select(select) => {
                for item in &select.projection {
                    if let SelectItem::ExprWithAlias { alias, .. } = item {
                        self.alias(alias);
                    }
                }
            }
            _ => {}
        }
    }

    fn rewrite(&self, node: Node<'_>) {
        match node {
            Node::Query(query)
                if query
                    .body
                    .as_select()
                    .is_some_and(|select| self.reads_tables(select)) =>
            {
                self.respell_arguments(&mut query.order_by);
            }
            Node::Select(select) => {
                if self.reads_tables(select) {
                    self.respell_inputs(&mut select.projection);
                    self.respell_inputs(&mut select.selection);
                    self.respell_inputs(&mut select.group_by);
                    self.respell_arguments(&mut select.having);
                }
                for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
                    self.respell_using(join);
                }
            }
            Node::Expr(expr) => self.respell_column(expr, false),
            _ => {}
        }
    }

    /// Notes one spelling of a name. A name that has two is left as it is written.
    fn learn(&mut self, name: &str) {
        let spelling = self
            .spellings
            .entry(name.to_lowercase())
            .or_insert_with(|| Some(name.to_owned()));
        if spelling.as_deref() != Some(name) {
            *spelling = None;
        }
    }

    fn column_aliases(&mut self, table: &ast::TableAlias) {
        for column in &table.columns {
            self.alias(&column.name);
        }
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
            ident.value = spelling.clone();
            ident.quote_style = Some('"');
        }
    }

    fn respell_column(&self, expr: &mut Expr, despite_aliases: bool) {
        match expr {
            Expr::Identifier(ident) => self.respell(ident, despite_aliases),
            Expr::CompoundIdentifier(path) => {
                if let Some(ident) = path.last_mut() {
                    self.respell(ident, despite_aliases);
                }
            }
            _ => {}
        }
    }

    /// Respells a clause in which a name means the input's column, and not an alias.
    fn respell_inputs(&self, clause: &mut impl VisitMut) {
        walk_expressions(clause, |expr| self.respell_column(expr, true));
    }

    /// As [`Scope::respell_inputs`], for the arguments of a clause's functions.
    fn respell_arguments(&self, clause: &mut impl VisitMut) {
        walk_expressions(clause, |expr| {
            if let Expr::Function(function) = expr {
                self.respell_inputs(function);
            }
        });
    }

    fn respell_using(&self, join: &mut ast::Join) {
        if let Some(ast::JoinConstraint::Using(names)) = constraint(join) {
            for part in names.iter_mut().flat_map(|name| &mut name.0) {
                if let ast::ObjectNamePart::Identifier(ident) = part {
                    self.respell(ident, false);
                }
            }
        }
    }

    /// Whether a `SELECT` reads only stored tables, whose columns no alias can stand before.
    fn reads_tables(&self, select: &Select) -> bool {
        let joined = select
            .from
            .iter()
            .flat_map(|from| &from.joins)
            .map(|join| &join.relation);
        select
            .from
            .iter()
            .map(|from| &from.relation)
            .chain(joined)
            .all(|source| self.schema(source).is_some())
    }

    fn schema(&self, source: &TableFactor) -> Option<SchemaRef> {
        let TableFactor::Table { name, .. } = source else {
            return None;
        };
        Some(
            self.namespace
                .find(&name.0.last()?.as_ident()?.value)?
                .schema(),
        )
    }
}
