//! Recognises an expression that repeats one of a `SELECT`'s group expressions.
//!
//! In `GROUP BY x / 10 HAVING x / 10 > 3`, the second `x / 10` names the group. It must reach the
//! binder as it is, and its 10 is as public as the first. The 3 is secret.
//!
//! Two spellings can mean one expression, as `t.x::INT` and `CAST(x AS INT)` do. So each expression
//! is bound on its own, over columns that have only their names, and the results are compared.

use std::collections::{BTreeSet, HashMap, HashSet};

use arrow::datatypes::{DataType, Field, Metadata};
use datafusion::common::DFSchema;
use datafusion::logical_expr::Expr as BoundExpr;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Expr, GroupByExpr, Ident, SelectItem};

use crate::bind::Namespace;
use crate::failure::{OrError, guarded};
use crate::syntax::{is_aggregate, walk_expressions};

/// Those of a `SELECT`'s group expressions that hold a constant.
#[derive(Default)]
pub(super) struct GroupExpressions {
    bound: HashSet<BoundExpr>,
    /// What each alias of the select list stands for, by its name in lower case.
    aliases: HashMap<String, Expr>,
}

impl GroupExpressions {
    pub(super) fn of(select: &ast::Select) -> Self {
        let mut own = Self::default();
        let mut written = Vec::new();
        match &select.group_by {
            GroupByExpr::All(_) => written.extend(select.projection.iter().filter_map(selected)),
            GroupByExpr::Expressions(items, _) => {
                for item in items {
                    add_members(item, select, &mut written);
                }
            }
        }
        if written.is_empty() {
            return own;
        }

        for item in &select.projection {
            if let SelectItem::ExprWithAlias { expr, alias } = item {
                own.aliases.insert(alias.value.to_lowercase(), expr.clone());
            }
        }
        for expr in written {
            let readings = own.readings(expr);
            own.bound.extend(readings);
        }
        own
    }

    /// Whether an expression that holds a constant is one of the group expressions.
    pub(super) fn contains(&self, expr: &Expr) -> bool {
        !self.bound.is_empty()
            && self
                .readings(expr)
                .iter()
                .any(|bound| self.bound.contains(bound))
    }

    /// An expression bound with its names as columns, and again with its aliases written out.
    fn readings(&self, expr: &Expr) -> Vec<BoundExpr> {
        let mut written_out = expr.clone();
        walk_expressions(&mut written_out, |part| {
            if let Expr::Identifier(name) = part
                && let Some(aliased) = self.aliases.get(&name.value.to_lowercase())
            {
                *part = Expr::Nested(aliased.clone().into());
            }
        });
        [expr.clone(), written_out]
            .into_iter()
            .filter_map(bind_alone)
            .collect()
    }
}

/// Adds the expressions that one item of `GROUP BY` groups by.
fn add_members<'a>(item: &'a Expr, select: &'a ast::Select, members: &mut Vec<&'a Expr>) {
    match item {
        Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) => {
            for member in sets.iter().flatten() {
                add_members(member, select, members);
            }
        }
        Expr::Tuple(parts) => members.extend(parts),
        // A number is a position in the select list.
        Expr::Value(written) => {
            let position = written.value.to_string().parse::<usize>().unwrap_or(0);
            let item = position
                .checked_sub(1)
                .and_then(|at| select.projection.get(at));
            members.extend(item.and_then(selected));
        }
        other => members.push(other),
    }
}

fn selected(item: &SelectItem) -> Option<&Expr> {
    match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
        _ => None,
    }
}

/// Binds an expression of columns and constants. It is `None` for any other, such as one that has
/// no column, no constant, an aggregate or a subquery.
fn bind_alone(mut expr: Expr) -> Option<BoundExpr> {
    let mut columns = BTreeSet::new();
    let mut has_constant = false;
    let mut is_plain = true;
    walk_expressions(&mut expr, |part| {
        let name = match part {
            Expr::Identifier(name) => Some(name.value.to_lowercase()),
            Expr::CompoundIdentifier(path) => path.last().map(|name| name.value.to_lowercase()),
            _ => None,
        };
        if let Some(name) = name {
            *part = Expr::Identifier(Ident::with_quote('"', &name));
            columns.insert(name);
        }
        has_constant |= matches!(part, Expr::Value(_) | Expr::TypedString(_));
        let is_subquery = matches!(
            part,
            Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. }
        );
        is_plain &= !is_subquery && !is_aggregate(part);
    });
    if columns.is_empty() || !has_constant || !is_plain {
        return None;
    }

    let fields = columns
        .iter()
        .map(|name| Field::new(name, DataType::Null, true));
    let schema = DFSchema::from_unqualified_fields(fields.collect(), Metadata::default()).ok()?;
    let namespace = Namespace::default();
    let bound = guarded(|| {
        SqlToRel::new(&namespace)
            .sql_to_expr(expr, &schema, &mut PlannerContext::new())
            .or_error()
    });
    Some(bound.ok()?.unalias_nested().data)
}
