//! Turns the syntax that only Postgres has into what DataFusion can bind.
//!
//! A value of a type such as `regclass` is an id that prints as a name. Here it is the id, and it
//! is turned into its name wherever it is returned or used as text.

use std::collections::HashSet;

use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, BinaryOperator, DataType, Expr, FunctionArguments, Ident, SelectItem,
    Subscript, TableAliasColumnDef, TableFactor, UnaryOperator,
};
use pirql_compiler::syntax::{Node, constraint, walk, walk_expressions};

use super::arrays::ROW_MAKERS;
use super::prune::{Pruner, is_pruned};
use super::syntax::{
    bare, boolean, call, called, column_name, folded, gathered, null, split, take, template,
};

/// Separates a column's name from a suffix that makes it unique for DataFusion. A client sees only
/// what comes before it.
pub(super) const MARK: char = '\0';

/// The types whose values are the ids of objects.
pub(super) const ID_TYPES: [&str; 4] = ["regclass", "regnamespace", "regrole", "regtype"];

/// The functions that SQL calls without parentheses.
const BARE_FUNCTIONS: [&str; 6] = [
    "current_catalog",
    "current_role",
    "current_schema",
    "current_user",
    "session_user",
    "user",
];

/// The columns that hold a function's name, and that Postgres lets a query compare with 0.
const FUNCTION_COLUMNS: [&str; 4] = ["typinput", "typoutput", "typreceive", "typsend"];

/// Rewrites a query, which defines these names with `WITH`.
pub(super) fn rewrite(query: &mut ast::Query, defined: HashSet<String>) {
    let pruner = Pruner { defined };
    let mut open_queries = 0;
    walk(query, |node| match node {
        Node::Query(_) => open_queries += 1,
        Node::Select(select) => {
            name_columns(select, open_queries == 1);
            select
                .from
                .iter_mut()
                .flat_map(|from| &mut from.joins)
                .for_each(type_functions);
        }
        Node::Source(source) => table_function(source),
        Node::Expr(_) => {}
        Node::AfterExpr(expr) => {
            if let Some(replacement) = replacement(expr) {
                *expr = replacement;
            }
        }
        Node::AfterQuery(query) => {
            open_queries -= 1;
            pruner.query(query);
            if open_queries == 0 {
                show_names(&mut query.body);
            }
        }
    });
}

/// Gives each selected expression the name that Postgres would, and marks those that could clash.
fn name_columns(select: &mut ast::Select, is_outermost: bool) {
    let has_wildcard = select.projection.iter().any(|item| {
        matches!(
            item,
            SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..)
        )
    });
    let mut names = HashSet::new();
    for (nth, item) in select.projection.iter_mut().enumerate() {
        let is_unnamed = matches!(item, SelectItem::UnnamedExpr(_));
        let (expr, name, needs_alias) = match item {
            SelectItem::UnnamedExpr(expr) => {
                let name = column_name(expr);
                let is_column = matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_));
                let needs_alias = !is_column || BARE_FUNCTIONS.contains(&name.as_str());
                (expr, name, needs_alias)
            }
            SelectItem::ExprWithAlias { expr, alias } => (expr, folded(alias), false),
            _ => continue,
        };

        // In `SELECT c.oid::text ... ORDER BY c.oid`, DataFusion would find two columns named oid.
        // So it would in `SELECT c.oid, c.*`.
        let can_clash = is_unnamed && (has_wildcard || matches!(expr, Expr::Cast { .. }));
        let alias = if !names.insert(name.clone()) || (can_clash && is_outermost) {
            format!("{name}{MARK}{nth}")
        } else if needs_alias {
            name
        } else {
            continue;
        };
        *item = SelectItem::ExprWithAlias {
            expr: take(expr),
            alias: Ident::with_quote('"', alias),
        };
    }
}

/// Makes each id that a query returns its object's name.
fn show_names(body: &mut ast::SetExpr) {
    match body {
        ast::SetExpr::Select(select) => {
            for item in &mut select.projection {
                if let SelectItem::ExprWithAlias { expr, .. } = item {
                    *expr = as_text(take(expr));
                }
            }
        }
        ast::SetExpr::SetOperation { left, right, .. } => {
            show_names(left);
            show_names(right);
        }
        _ => {}
    }
}

/// The name for an expression that is an id, and any other expression as it is.
fn as_text(expr: Expr) -> Expr {
    let name = called(&expr).unwrap_or_default();
    let id_type = name.trim_start_matches("to_");
    if ID_TYPES.contains(&id_type) {
        return call(&format!("{id_type}_name"), vec![expr]);
    }
    expr
}

/// Some drivers join `pg_proc` to `pg_type`, to learn the name of the function that reads each
/// type. `pg_type` holds those names in the place of ids, so such a join gets them from there.
fn type_functions(join: &mut ast::Join) {
    let Some(ast::JoinConstraint::On(condition)) = constraint(join) else {
        return;
    };
    let mut reads_function = false;
    walk_expressions(condition, |part| {
        reads_function |= column_name(part) == "typreceive"
    });

    if let TableFactor::Table { name, alias, .. } = &join.relation
        && reads_function
        && split(name).1 == "pg_proc"
    {
        let own_name = ast::TableAlias {
            explicit: true,
            name: Ident::new("pg_proc"),
            columns: Vec::new(),
            at: None,
        };
        join.relation = TableFactor::Derived {
            lateral: false,
            subquery: template(
                "SELECT DISTINCT typreceive AS oid, typreceive AS proname FROM pg_type",
            ),
            alias: Some(alias.clone().unwrap_or(own_name)),
            sample: None,
        };
    }
}

/// Drops a table function's namespace. The alias of one with one column also names that column.
fn table_function(source: &mut TableFactor) {
    let alias = match source {
        TableFactor::Table {
            name,
            args: Some(_),
            alias,
            ..
        } => {
            let (_, function) = split(name);
            *name = vec![Ident::new(&function)].into();
            alias.as_mut().filter(|_| function != "pg_get_keywords")
        }
        TableFactor::UNNEST { alias, .. } => alias.as_mut(),
        _ => None,
    };
    if let Some(alias) = alias.filter(|alias| alias.columns.is_empty()) {
        alias.columns.push(TableAliasColumnDef {
            name: alias.name.clone(),
            data_type: None,
        });
    }
}

/// What stands for an expression whose parts have been rewritten, if it must change.
fn replacement(expr: &mut Expr) -> Option<Expr> {
    match expr {
        Expr::Identifier(name) if name.quote_style.is_none() => {
            let name = folded(name);
            BARE_FUNCTIONS
                .contains(&name.as_str())
                .then(|| call(&name, Vec::new()))
        }
        Expr::Function(function) => self::function(function),
        Expr::Collate { expr: inner, .. } => Some(take(inner)),
        Expr::Cast {
            expr: inner,
            data_type,
            ..
        } => cast(inner, data_type),
        Expr::BinaryOp { left, op, right } => binary(left, op, right),
        Expr::Like {
            pattern,
            escape_char,
            ..
        }
        | Expr::ILike {
            pattern,
            escape_char,
            ..
        } => {
            let escape = *escape_char.take()?;
            **pattern = call("like_escape", vec![take(pattern), escape]);
            None
        }

        Expr::Array(array) => Some(call("make_array", std::mem::take(&mut array.elem))),
        Expr::CompoundFieldAccess { root, access_chain } => element(root, access_chain),
        Expr::AnyOp {
            left,
            compare_op: BinaryOperator::Eq,
            right,
            ..
        } => Some(membership(take(left), take(right), false)),
        Expr::AllOp {
            left,
            compare_op: BinaryOperator::NotEq,
            right,
        } => Some(membership(take(left), take(right), true)),

        Expr::Subquery(subquery) => is_pruned(subquery).then(null),
        Expr::Exists { subquery, negated }
        | Expr::InSubquery {
            subquery, negated, ..
        } => is_pruned(subquery).then(|| boolean(*negated)),
        _ => None,
    }
}

fn function(function: &mut ast::Function) -> Option<Expr> {
    let (namespace, name) = split(&function.name);
    if namespace.is_some() {
        function.name = vec![Ident::new(&name)].into();
    }
    match &mut function.args {
        FunctionArguments::Subquery(rows) if name == "array" => {
            let empty = call("make_array", Vec::new());
            if is_pruned(rows) {
                return Some(empty);
            }
            Some(call("array_cat", vec![empty, gathered(rows.clone())]))
        }
        FunctionArguments::List(_) if ROW_MAKERS.contains(&name.as_str()) => {
            Some(call("unnest", vec![Expr::Function(function.clone())]))
        }
        FunctionArguments::None if BARE_FUNCTIONS.contains(&name.as_str()) => {
            Some(call(&name, Vec::new()))
        }
        _ => None,
    }
}

fn cast(operand: &mut Expr, to: &mut DataType) -> Option<Expr> {
    let name = match &*to {
        DataType::Array(_) => return Some(call("as_array", vec![take(operand)])),
        DataType::Regclass => "regclass".to_owned(),
        DataType::Custom(name, _) => split(name).1,
        DataType::Text | DataType::Varchar(_) | DataType::CharacterVarying(_) => "text".to_owned(),
        _ => return None,
    };

    *to = match name.as_str() {
        "regproc" | "regprocedure" => return Some(call("regproc", vec![take(operand)])),
        _ if ID_TYPES.contains(&name.as_str()) => return Some(call(&name, vec![take(operand)])),
        "oid" | "xid" | "int2" | "int4" | "int8" | "cardinal_number" => DataType::BigInt(None),
        "float4" | "float8" => DataType::DoublePrecision,
        "bool" => DataType::Boolean,
        "text" | "name" | "char" | "bpchar" | "varchar" | "character_data" | "sql_identifier"
        | "yes_or_no" | "unknown" => {
            *operand = as_text(take(operand));
            DataType::Text
        }
        _ => return None,
    };
    None
}

fn binary(left: &mut Expr, operator: &mut BinaryOperator, right: &mut Expr) -> Option<Expr> {
    use BinaryOperator::*;

    if let PGCustomBinaryOperator(parts) = operator {
        let known = [
            Eq,
            NotEq,
            Lt,
            LtEq,
            Gt,
            GtEq,
            StringConcat,
            PGRegexMatch,
            PGRegexIMatch,
            PGRegexNotMatch,
            PGRegexNotIMatch,
            PGLikeMatch,
        ];
        let sign = parts.last()?;
        *operator = known.into_iter().find(|known| known.to_string() == *sign)?;
    }

    let is_array = |side: &Expr| {
        called(side).is_some_and(|name| ["make_array", "as_array", "array_cat"].contains(&&*name))
    };
    match operator {
        StringConcat if is_array(left) || is_array(right) => {
            return Some(call("array_cat", vec![take(left), take(right)]));
        }
        StringConcat => {
            *left = as_text(take(left));
            *right = as_text(take(right));
        }
        Eq | NotEq
            if FUNCTION_COLUMNS.contains(&column_name(left).as_str())
                && matches!(bare(right), Expr::Value(zero) if zero.to_string() == "0") =>
        {
            *right = Expr::value(ast::Value::SingleQuotedString("-".to_owned()));
        }
        _ => {}
    }
    None
}

/// Rewrites `t.array[n]`, whose root is `t`.
fn element(root: &mut Expr, chain: &mut [AccessExpr]) -> Option<Expr> {
    let (AccessExpr::Subscript(Subscript::Index { index }), fields) = chain.split_last_mut()?
    else {
        return None;
    };

    let mut array = root.clone();
    if let Expr::Identifier(first) = root
        && !fields.is_empty()
    {
        let mut names = vec![first.clone()];
        for field in fields {
            let AccessExpr::Dot(Expr::Identifier(name)) = field else {
                return None;
            };
            names.push(name.clone());
        }
        array = Expr::CompoundIdentifier(names);
    } else if !fields.is_empty() {
        return None;
    }
    Some(call("array_element", vec![array, take(index)]))
}

/// Rewrites `= ANY`, or `<> ALL` where it is negated.
fn membership(subject: Expr, candidates: Expr, negated: bool) -> Expr {
    if let Expr::Subquery(subquery) = candidates {
        return Expr::InSubquery {
            expr: subject.into(),
            subquery,
            negated,
        };
    }
    let test = call("array_has", vec![candidates, subject]);
    if !negated {
        return test;
    }
    Expr::UnaryOp {
        op: UnaryOperator::Not,
        expr: test.into(),
    }
}
