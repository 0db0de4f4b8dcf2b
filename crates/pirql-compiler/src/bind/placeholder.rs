//! What the binder sees in the place of a secret constant: a variable with a type and no value.
//!
//! Each constant has a placeholder of its own. So the binder finds no two of them equal, and it
//! merges and drops the same parts of a statement whatever their values are.

use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast;

/// DataFusion takes a name that starts with `@` for a variable. No SQL can have the space in it.
const PREFIX: &str = "@constant ";

/// Stands for the nth secret constant of a statement.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Placeholder(pub(crate) usize);

impl Placeholder {
    /// The placeholder as a node of a syntax tree.
    pub(crate) fn to_syntax(self) -> ast::Expr {
        ast::Expr::Identifier(ast::Ident::new(format!("{PREFIX}{}", self.0)))
    }

    /// The placeholder that a node of a syntax tree is, if it is one.
    pub(crate) fn of_syntax(expr: &ast::Expr) -> Option<Self> {
        match expr {
            ast::Expr::Identifier(ident) if ident.quote_style.is_none() => {
                Self::named(&ident.value)
            }
            _ => None,
        }
    }

    /// The placeholder that a node of a bound expression is, if it is one.
    pub(crate) fn of_expr(expr: &Expr) -> Option<Self> {
        match expr {
            Expr::ScalarVariable(_, path) => Self::named(path.first()?),
            _ => None,
        }
    }

    /// Whether a name that DataFusion made up for a column spells out some placeholder.
    pub(crate) fn occurs_in(column_name: &str) -> bool {
        column_name.contains(PREFIX)
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        name.strip_prefix(PREFIX)?.parse().ok().map(Self)
    }
}
