//! Gives the shared column of an outer join with `USING` the value that SQL defines.
//!
//! In `a FULL JOIN b USING (k)`, a bare `k` and the `k` of `*` have the value of whichever side has
//! a row. DataFusion takes one side's column instead: the left one for the bare name, and that of
//! the table whose name sorts first for `*`. So a row without a match would lose its key.

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgumentList, FunctionArguments, Ident, Join,
    JoinConstraint, JoinOperator, OrderBy, Query, ReplaceSelectElement, ReplaceSelectItem, Select,
    SelectItem, SetExpr, TableFactor, TableWithJoins, VisitMut, WildcardAdditionalOptions,
};
use pirql_error::{Result, raise};

use super::namespace::Namespace;
use crate::syntax::{Node, constraint, normalized, try_walk, walk};

/// Writes out the value of each shared column, wherever DataFusion would take another.
pub(super) fn spell_out(query: &mut Query, namespace: &Namespace) -> Result<()> {
    try_walk(query, |node| match node {
        Node::Query(query) => in_body(&mut query.body, query.order_by.as_mut(), namespace),
        _ => Ok(()),
    })
}

/// A column that `USING` names.
#[derive(Clone)]
struct Shared {
    name: Ident,
    value: Expr,
    /// Whether that is just the leftmost table's column, which DataFusion takes for the bare name.
    is_leftmost: bool,
    /// Whether DataFusion's `*` may have another value.
    differs_in_wildcard: bool,
}

fn in_body(body: &mut SetExpr, order: Option<&mut OrderBy>, namespace: &Namespace) -> Result<()> {
    match body {
        SetExpr::Select(select) => in_select(select, order, namespace),
        SetExpr::SetOperation { left, right, .. } => {
            in_body(left, None, namespace)?;
            in_body(right, None, namespace)
        }
        _ => Ok(()),
    }
}

fn in_select(
    select: &mut Select,
    order: Option<&mut OrderBy>,
    namespace: &Namespace,
) -> Result<()> {
    let mut shared = Vec::new();
    for from in &mut select.from {
        shared.extend(shared_columns(from, namespace)?);
    }
    if !shared.iter().any(|column| column.differs_in_wildcard) {
        return Ok(());
    }

    for item in &mut select.projection {
        match item {
            SelectItem::Wildcard(options) => replace_in_wildcard(options, &shared),
            SelectItem::UnnamedExpr(Expr::Identifier(name))
                if let Some(value) = value_of(name, &shared) =>
            {
                *item = SelectItem::ExprWithAlias {
                    expr: value.clone(),
                    alias: name.clone(),
                };
            }
            _ => replace_names(item, &shared),
        }
    }
    replace_names(&mut select.selection, &shared);
    replace_names(&mut select.group_by, &shared);
    replace_names(&mut select.named_window, &shared);

    // In the later clauses, a name means the selected column if there is one.
    shared.retain(|column| !is_selected(&column.name, &select.projection));
    replace_names(&mut select.distinct, &shared);
    replace_names(&mut select.having, &shared);
    replace_names(&mut select.qualify, &shared);
    if let Some(order) = order {
        replace_names(order, &shared);
    }
    Ok(())
}

/// The shared columns of a run of joins. Their bare names in its later `ON`s are written out.
fn shared_columns(from: &mut TableWithJoins, namespace: &Namespace) -> Result<Vec<Shared>> {
    let mut shared = shared_within(&mut from.relation, namespace)?;
    let mut earlier = vec![qualifier(&from.relation)];
    for join in &mut from.joins {
        shared.extend(shared_within(&mut join.relation, namespace)?);
        if let Some(JoinConstraint::On(condition)) = constraint(join) {
            replace_names(condition, &shared);
        }

        let only_left = (earlier.len() == 1).then_some(&from.relation);
        for name in names_shared_by(join, only_left, namespace) {
            let known = shared.iter().position(|own| is_same(&own.name, &name));
            let before = match known {
                Some(place) => shared.remove(place),
                None => Shared {
                    value: column_of(only_left.and_then(qualifier), &name),
                    name,
                    is_leftmost: true,
                    differs_in_wildcard: false,
                },
            };
            shared.push(after_join(before, join, &earlier)?);
        }
        earlier.push(qualifier(&join.relation));
    }
    Ok(shared)
}

fn shared_within(source: &mut TableFactor, namespace: &Namespace) -> Result<Vec<Shared>> {
    match source {
        TableFactor::NestedJoin {
            table_with_joins,
            alias: None,
        } => shared_columns(table_with_joins, namespace),
        _ => Ok(Vec::new()),
    }
}

/// A shared column after one more join that names it. `earlier` has the tables to its left.
fn after_join(mut column: Shared, join: &Join, earlier: &[Option<Ident>]) -> Result<Shared> {
    if !column.is_leftmost {
        return Err(raise::sql(format!(
            "USING ({0}) cannot follow a right or full join on {0}; write this join with ON",
            column.name
        )));
    }
    let Some(right) = qualifier(&join.relation) else {
        return Ok(column);
    };

    let own = column_of(Some(right.clone()), &column.name);
    column.value = match join.join_operator {
        JoinOperator::Right(_) | JoinOperator::RightOuter(_) => own,
        JoinOperator::FullOuter(_) => coalesce([column.value, own]),
        JoinOperator::Left(_) | JoinOperator::LeftOuter(_) => {
            let mut others = earlier.iter().flatten();
            column.differs_in_wildcard |= others.any(|left| normalized(&right) < normalized(left));
            return Ok(column);
        }
        _ => return Ok(column),
    };
    column.is_leftmost = false;
    column.differs_in_wildcard = true;
    Ok(column)
}

/// The names in a join's `USING`. Those of a natural join are known if it joins two tables.
fn names_shared_by(
    join: &mut Join,
    only_left: Option<&TableFactor>,
    namespace: &Namespace,
) -> Vec<Ident> {
    match constraint(join) {
        Some(JoinConstraint::Using(names)) => {
            let last_parts = names.iter().filter_map(|name| name.0.last());
            last_parts
                .filter_map(|own| own.as_ident().cloned())
                .collect()
        }
        Some(JoinConstraint::Natural) => {
            let left = only_left.map_or_else(Vec::new, |own| column_names(own, namespace));
            let mut right = column_names(&join.relation, namespace);
            right.retain(|name| left.contains(name));
            right
        }
        _ => Vec::new(),
    }
}

/// The columns of a source, if it names a table.
fn column_names(source: &TableFactor, namespace: &Namespace) -> Vec<Ident> {
    let mut names = Vec::new();
    if let TableFactor::Table { name, alias, .. } = source
        && alias.as_ref().is_none_or(|own| own.columns.is_empty())
        && let Some(last) = name.0.last().and_then(|part| part.as_ident())
        && let Some(table) = namespace.find(&last.value)
    {
        for field in table.schema().fields() {
            names.push(Ident::with_quote('"', field.name()));
        }
    }
    names
}

/// The name by which the columns of a source are qualified.
fn qualifier(source: &TableFactor) -> Option<Ident> {
    match source {
        TableFactor::Table {
            alias: Some(alias), ..
        }
        | TableFactor::Derived {
            alias: Some(alias), ..
        }
        | TableFactor::NestedJoin {
            alias: Some(alias), ..
        } => Some(alias.name.clone()),
        TableFactor::Table { name, .. } => name.0.last()?.as_ident().cloned(),
        _ => None,
    }
}

fn replace_in_wildcard(options: &mut WildcardAdditionalOptions, shared: &[Shared]) {
    for column in shared.iter().filter(|own| own.differs_in_wildcard) {
        let replace = options
            .opt_replace
            .get_or_insert(ReplaceSelectItem { items: Vec::new() });
        let mut written = replace.items.iter();
        if !written.any(|own| is_same(&own.column_name, &column.name)) {
            replace.items.push(Box::new(ReplaceSelectElement {
                expr: column.value.clone(),
                column_name: Ident::with_quote('"', normalized(&column.name)),
                as_keyword: true,
            }));
        }
    }
}

/// Writes out the bare names of shared columns in a clause, but not in its subqueries.
fn replace_names(clause: &mut impl VisitMut, shared: &[Shared]) {
    let mut open_queries = 0;
    walk(clause, |node| match node {
        Node::Query(_) => open_queries += 1,
        Node::AfterQuery(_) => open_queries -= 1,
        Node::AfterExpr(expr) if open_queries == 0 => {
            if let Expr::Identifier(name) = expr
                && let Some(value) = value_of(name, shared)
            {
                *expr = value.clone();
            }
        }
        _ => {}
    });
}

/// The value of a bare name, if DataFusion would take another.
fn value_of<'a>(name: &Ident, shared: &'a [Shared]) -> Option<&'a Expr> {
    let column = shared.iter().find(|own| is_same(&own.name, name))?;
    (!column.is_leftmost).then_some(&column.value)
}

fn is_selected(name: &Ident, items: &[SelectItem]) -> bool {
    items.iter().any(|item| match item {
        SelectItem::ExprWithAlias { alias, .. } => is_same(alias, name),
        SelectItem::Wildcard(_) => true,
        _ => false,
    })
}

fn is_same(one: &Ident, other: &Ident) -> bool {
    normalized(one) == normalized(other)
}

fn column_of(qualifier: Option<Ident>, name: &Ident) -> Expr {
    match qualifier {
        Some(qualifier) => Expr::CompoundIdentifier(vec![qualifier, name.clone()]),
        None => Expr::Identifier(name.clone()),
    }
}

fn coalesce(operands: [Expr; 2]) -> Expr {
    let args = operands.map(|operand| FunctionArg::Unnamed(operand.into()));
    Expr::Function(Function {
        name: Ident::new("coalesce").into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args: args.into(),
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}
