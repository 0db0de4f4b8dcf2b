//! An expression's structure as text.
//!
//! DataFusion's own names will not do, since it names `d * (1 - d)` and `d * 1 - d` alike. If a
//! later release spells an expression differently, a statement only misses the stored column, and
//! groups by the columns that the expression reads.

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, Volatility};
use pirql_values::Definition;

/// The head of a constant that is not NULL.
const LITERAL: &str = "literal";

/// A reference to the stored column with this definition.
pub fn column(definition: &Definition) -> Expr {
    Expr::Column(Column::new_unqualified(&definition.0))
}

/// The definition of an expression over such references, as in `(* "price" "quantity")`.
///
/// It is `None` if the expression's value is not fixed by the record.
pub fn definition(expr: &Expr) -> Option<Definition> {
    let mut text = String::new();
    write(expr, &mut text)?;
    Some(Definition(text))
}

/// Whether a definition has a constant in it. That of a joined column holds its source's.
///
/// A column whose name spells the head of a constant counts too, which errs toward a warning.
pub(crate) fn has_constant(definition: &str) -> bool {
    definition.contains(&format!("({LITERAL} "))
}

/// Writes a column by its name, and any other node as its head and its children in parentheses.
fn write(expr: &Expr, text: &mut String) -> Option<()> {
    match expr {
        Expr::Column(column) => text.push_str(&column.name),
        Expr::Alias(alias) => write(&alias.expr, text)?,
        _ => {
            text.push('(');
            text.push_str(&definition_head(expr)?);
            for child in children(expr) {
                text.push(' ');
                write(child, text)?;
            }
            text.push(')');
        }
    }
    Some(())
}

/// The operands of a node, in order.
pub fn children(expr: &Expr) -> Vec<&Expr> {
    let mut children = Vec::new();
    _ = expr.apply_children(|child| {
        children.push(child);
        Ok(TreeNodeRecursion::Continue)
    });
    children
}

/// All that tells a node from another with the same children.
pub(crate) fn definition_head(expr: &Expr) -> Option<String> {
    let head = match expr {
        // Long binary and nested values print only in part, so two of them could look equal.
        Expr::Literal(value, _)
            if value.data_type().is_binary() || value.data_type().is_nested() =>
        {
            return None;
        }
        Expr::Literal(value, _) if value.is_null() => format!("null {}", value.data_type()),
        Expr::Literal(value, _) => {
            format!("{LITERAL} {} {:?}", value.data_type(), format!("{value:?}"))
        }
        Expr::BinaryExpr(binary) => binary.op.to_string(),
        Expr::Cast(cast) => format!("cast {}", cast.field.data_type()),
        Expr::TryCast(cast) => format!("try_cast {}", cast.field.data_type()),
        Expr::ScalarFunction(call) if call.func.signature().volatility == Volatility::Immutable => {
            format!("call {}", call.name())
        }
        Expr::Case(case) => format!("case {} {}", case.expr.is_some(), case.else_expr.is_some()),
        Expr::InList(list) => format!("in {}", !list.negated),
        Expr::Between(between) => format!("between {}", !between.negated),
        Expr::Like(like) | Expr::SimilarTo(like) => {
            format!(
                "{} {} {} {:?}",
                expr.variant_name(),
                !like.negated,
                like.case_insensitive,
                like.escape_char
            )
        }
        Expr::Not(_)
        | Expr::Negative(_)
        | Expr::IsNull(_)
        | Expr::IsNotNull(_)
        | Expr::IsTrue(_)
        | Expr::IsNotTrue(_)
        | Expr::IsFalse(_)
        | Expr::IsNotFalse(_)
        | Expr::IsUnknown(_)
        | Expr::IsNotUnknown(_) => expr.variant_name().to_owned(),
        _ => return None,
    };
    Some(head)
}
