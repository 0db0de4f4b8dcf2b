//! Makes and reads the small pieces of syntax trees that the rewrites need.

use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident,
    ObjectName, SetExpr,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

pub(super) fn null() -> Expr {
    Expr::value(ast::Value::Null)
}

pub(super) fn boolean(truth: bool) -> Expr {
    Expr::value(ast::Value::Boolean(truth))
}

/// Takes an expression out of its tree, and leaves NULL there.
pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, null())
}

pub(super) fn call(name: &str, arguments: Vec<Expr>) -> Expr {
    let unnamed = |argument| FunctionArg::Unnamed(FunctionArgExpr::Expr(argument));
    Expr::Function(ast::Function {
        name: vec![Ident::new(name)].into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args: arguments.into_iter().map(unnamed).collect(),
            clauses: Vec::new(),
        }),
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over: None,
    })
}

/// The tree of a query that is written in this crate.
pub(super) fn template(sql: &'static str) -> Box<ast::Query> {
    let parser = Parser::new(&GenericDialect).try_with_sql(sql);
    let query = parser.and_then(|mut parser| parser.parse_query());
    query.expect("the template is valid")
}

/// A subquery whose value is the array of another's rows, or NULL if that has none.
pub(super) fn gathered(mut rows: Box<ast::Query>) -> Expr {
    // The binder drops the order of a subquery that has no limit.
    let sql = "SELECT array_agg(item) FROM (SELECT 1 LIMIT 9223372036854775807) AS items (item)";
    let mut query = template(sql);
    if let SetExpr::Select(select) = &mut *query.body
        && let ast::TableFactor::Derived { subquery, .. } = &mut select.from[0].relation
    {
        rows.limit_clause = rows.limit_clause.or(subquery.limit_clause.take());
        *subquery = rows;
    }
    Expr::Subquery(query)
}

/// A name as the binder reads it. Unless it is quoted, it is in lower case.
pub(super) fn folded(name: &Ident) -> String {
    match name.quote_style {
        Some(_) => name.value.clone(),
        None => name.value.to_ascii_lowercase(),
    }
}

/// The last part of a name, and the namespace before it if there is one.
pub(super) fn split(name: &ObjectName) -> (Option<String>, String) {
    let mut parts = name.0.iter().filter_map(|part| part.as_ident()).map(folded);
    let last = parts.next_back().unwrap_or_default();
    (parts.next_back(), last)
}

/// An expression without the parentheses around it.
pub(super) fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Nested(inner) => bare(inner),
        other => other,
    }
}

/// The name of the function that an expression calls.
pub(super) fn called(expr: &Expr) -> Option<String> {
    match bare(expr) {
        Expr::Function(function) => Some(split(&function.name).1),
        _ => None,
    }
}

/// The name that Postgres gives a selected expression that has no alias.
pub(super) fn column_name(expr: &Expr) -> String {
    let name = match bare(expr) {
        Expr::Identifier(name) => Some(folded(name)),
        Expr::CompoundIdentifier(names) => names.last().map(folded),
        Expr::Cast { expr: inner, .. } | Expr::Collate { expr: inner, .. } => {
            Some(column_name(inner))
        }
        Expr::Case { .. } => Some("case".to_owned()),
        Expr::Exists { .. } => Some("exists".to_owned()),
        Expr::Array(_) => Some("array".to_owned()),
        other => called(other),
    };
    name.unwrap_or_else(|| "?column?".to_owned())
}
