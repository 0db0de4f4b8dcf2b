//! An expression's structure as text.
//!
//! DataFusion's names will not do: it names `d * (1 - d)` and `d * 1 - d` alike. If a later release spells an
//! expression differently, it only misses the stored column and groups the columns that it reads.

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, Volatility};
use pirql_build::design::Definition;

/// A reference to the stored column with this definition.
pub(crate) fn column(definition: &Definition) -> Expr {
    Expr::Column(Column::new_unqualified(&definition.0))
}

/// The definition of an expression over such references. `None` if its value is not fixed by the record.
pub(crate) fn definition(expr: &Expr) -> Option<Definition> {
    let mut text = String::new();
    write(expr, &mut text).map(|()| Definition(text))
}

fn write(expr: &Expr, text: &mut String) -> Option<()> {
    let head = match expr {
        Expr::Column(column) => {
            text.push_str(&column.name);
            return Some(());
        }
        Expr::Alias(alias) => return write(&alias.expr, text),
        // Long binary and nested values print in part.
        Expr::Literal(value, _)
            if value.data_type().is_binary() || value.data_type().is_nested() =>
        {
            return None;
        }
        Expr::Literal(value, _) if value.is_null() => format!("null {}", value.data_type()),
        Expr::Literal(value, _) => {
            format!("literal {} {:?}", value.data_type(), format!("{value:?}"))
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
    text.push('(');
    text.push_str(&head);
    let child = |child| {
        text.push(' ');
        Ok(write(child, text).map_or(TreeNodeRecursion::Stop, |()| TreeNodeRecursion::Continue))
    };
    let whole = expr.apply_children(child).ok()? == TreeNodeRecursion::Continue;
    whole.then(|| text.push(')'))
}
