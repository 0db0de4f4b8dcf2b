//! Lets `address.city` name the column in which the build stored that field of a struct.

use std::collections::{BTreeMap, HashSet};

use datafusion::sql::sqlparser::ast::{self, Expr, Ident, TableFactor};
use pirql_values::structs::leaves;

use super::namespace::Namespace;
use super::resolve;
use crate::syntax::{Node, walk, walk_expressions};

/// Joins the last parts of each path into one quoted name, where a column has that name.
///
/// A build's own queries still see the structs. There a path only gets the fields' letter case.
pub(super) fn join_paths(query: &mut ast::Query, namespace: &Namespace) {
    let mut columns = BTreeMap::new();
    let mut tables = HashSet::new();
    walk(query, |node| match node {
        Node::Source(TableFactor::Table { name, alias, .. }) => {
            let Some(own) = name.0.last().and_then(|part| part.as_ident()) else {
                return;
            };
            if let Some(source) = namespace.find(&own.value) {
                let schema = source.schema();
                for leaf in leaves(schema.fields()) {
                    columns.insert(leaf.field.name().clone(), leaf.names(schema.fields()));
                }
            }
            let known_as = alias.as_ref().map_or(own, |alias| &alias.name);
            tables.insert(known_as.value.to_lowercase());
        }
        Node::Source(TableFactor::Derived {
            alias: Some(alias), ..
        }) => {
            tables.insert(alias.name.value.to_lowercase());
        }
        _ => {}
    });
    if !columns.keys().any(|name| name.contains('.')) {
        return;
    }

    let mut aliases = HashSet::new();
    walk(query, |node| {
        if let Node::Select(select) = node {
            for item in &select.projection {
                if let ast::SelectItem::ExprWithAlias { alias, .. } = item {
                    aliases.insert(alias.value.to_lowercase());
                }
            }
        }
    });

    let scope = Scope {
        columns,
        tables,
        aliases,
    };
    walk_expressions(query, |expr| {
        if let Expr::CompoundIdentifier(path) = expr
            && let Some(joined) = scope.joined(path)
        {
            *expr = joined;
        }
    });
}

/// The names that a statement can see.
struct Scope {
    /// The columns and fields of all the tables that it names, each with the path that reaches it.
    columns: BTreeMap<String, Vec<String>>,
    /// What it calls its tables, in lower case.
    tables: HashSet<String>,
    /// What it calls its own expressions, in lower case.
    aliases: HashSet<String>,
}

impl Scope {
    /// The reference to a field's column that a path stands for, if it stands for one.
    fn joined(&self, path: &[Ident]) -> Option<Expr> {
        let (first, rest) = path.split_first()?;

        // As in DataFusion, a table's column wins over a struct that has the table's name.
        if self.tables.contains(&first.value.to_lowercase()) {
            match (self.column(rest), rest) {
                (Some(_), [_]) => return None,
                (None, [only]) if self.aliases.contains(&only.value.to_lowercase()) => return None,
                (Some(field), _) => {
                    return Some(Expr::CompoundIdentifier(
                        [vec![first.clone()], field].concat(),
                    ));
                }
                (None, _) => {}
            }
        }
        let mut field = self.column(path)?;
        Some(match field.len() {
            1 => Expr::Identifier(field.remove(0)),
            _ => Expr::CompoundIdentifier(field),
        })
    }

    /// The quoted path of the column or field that has these parts, with points between them.
    fn column(&self, parts: &[Ident]) -> Option<Vec<Ident>> {
        let names: Vec<&str> = parts.iter().map(|part| part.value.as_str()).collect();
        let place = resolve(&names.join("."), self.columns.keys().map(String::as_str))?;
        let span = parts.first()?.span.union(&parts.last()?.span);
        let path = self.columns.values().nth(place)?.iter();
        Some(
            path.map(|name| Ident::with_quote_and_span('"', span, name))
                .collect(),
        )
    }
}
