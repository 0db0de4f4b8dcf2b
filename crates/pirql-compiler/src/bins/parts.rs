//! Finds monotone expressions whose values fix the value of an expression of one column.

use arrow::compute::DatePart;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, Operator, cast, lit};

use super::monotone::{self, Operand, is_instant, is_time, part_name};
use super::sampler::{Ends, Sampler};
use crate::dates::date_trunc;

/// Monotone expressions such that `expr` is constant wherever all of them are, NULL aside.
///
/// At worst one of them is the column itself, which changes at every value.
pub(super) fn monotone_parts(expr: &Expr, sampler: &Sampler) -> Vec<Expr> {
    let mut finder = Finder {
        sampler,
        parts: Vec::new(),
    };
    if let Dependence::Monotone(_) = finder.visit(expr) {
        finder.add(expr.clone());
    }
    finder.parts
}

/// How a node depends on the column.
enum Dependence {
    /// It does not read the column.
    Constant,
    /// It is monotone, and never NULL. It is not yet among the parts, since its parent may be
    /// monotone too.
    Monotone(Ends),
    /// The parts that have been found fix its value.
    Fixed,
}

struct Finder<'a> {
    sampler: &'a Sampler,
    parts: Vec<Expr>,
}

impl Finder<'_> {
    /// Works from the leaves upward, and adds a part wherever a monotone expression ends.
    fn visit(&mut self, node: &Expr) -> Dependence {
        if let Expr::Column(_) = node {
            if let Some(ends) = monotone::of_column(node, self.sampler) {
                return Dependence::Monotone(ends);
            }
            self.add(node.clone());
            return Dependence::Fixed;
        }

        let mut operands = Vec::new();
        let mut has_fixed_child = false;
        for (position, expr) in children(node).into_iter().enumerate() {
            match self.visit(expr) {
                Dependence::Constant => {}
                Dependence::Monotone(ends) => operands.push(Operand {
                    expr,
                    position,
                    ends,
                }),
                Dependence::Fixed => has_fixed_child = true,
            }
        }

        match &operands[..] {
            [] if !has_fixed_child => Dependence::Constant,
            [only] if !has_fixed_child => self.visit_with_constants(node, only),
            _ => {
                for operand in operands {
                    self.add(operand.expr.clone());
                }
                Dependence::Fixed
            }
        }
    }

    /// Visits a node that has one monotone child, and constants for its other children.
    fn visit_with_constants(&mut self, node: &Expr, operand: &Operand<'_>) -> Dependence {
        if let Some(ends) = monotone::of_node(node, operand, self.sampler) {
            return Dependence::Monotone(ends);
        }
        match self.coarser_parts(node, operand) {
            Some(parts) => {
                for part in parts {
                    self.add(part);
                }
            }
            None => self.add(operand.expr.clone()),
        }
        Dependence::Fixed
    }

    /// Parts that fix a node which is not monotone, and that change less often than its operand.
    fn coarser_parts(&self, node: &Expr, operand: &Operand<'_>) -> Option<Vec<Expr>> {
        let value = operand.expr;
        match (node, operand.position) {
            (Expr::IsNull(_) | Expr::IsNotNull(_), _) => Some(Vec::new()),
            (Expr::Between(between), 0) => Some(vec![
                value.clone().lt(*between.low.clone()),
                value.clone().lt_eq(*between.high.clone()),
            ]),
            (Expr::InList(list), 0) => Some(sides_of(value, &list.list)),
            (Expr::BinaryExpr(binary), position)
                if matches!(binary.op, Operator::Eq | Operator::NotEq) =>
            {
                Some(sides_of(value, [children(node)[1 - position]]))
            }
            (Expr::ScalarFunction(call), 1) if call.name() == "date_part" => {
                Some(vec![self.truncation(call, operand)?])
            }
            _ => None,
        }
    }

    /// The `date_trunc` on which a periodic `date_part`, such as the month, is constant.
    fn truncation(&self, call: &ScalarFunction, operand: &Operand<'_>) -> Option<Expr> {
        let unit = match part_name(call, self.sampler)?.parse().ok()? {
            DatePart::Quarter => "quarter",
            DatePart::Month => "month",
            DatePart::Week | DatePart::WeekISO => "week",
            DatePart::Day
            | DatePart::DayOfYear
            | DatePart::DayOfWeekSunday0
            | DatePart::DayOfWeekSunday1
            | DatePart::DayOfWeekMonday0
            | DatePart::DayOfWeekMonday1 => "day",
            DatePart::Hour => "hour",
            DatePart::Minute => "minute",
            DatePart::Second => "second",
            _ => return None,
        };

        let value = operand.expr.clone();
        let instant = match &operand.ends.data_type {
            DataType::Date32 | DataType::Date64 => {
                cast(value, DataType::Timestamp(TimeUnit::Millisecond, None))
            }
            data_type if is_instant(data_type) || is_time(data_type) => value,
            _ => return None,
        };
        Some(date_trunc().call(vec![lit(unit), instant]))
    }

    fn add(&mut self, part: Expr) {
        if !self.parts.contains(&part) {
            self.parts.push(part);
        }
    }
}

/// Comparisons that tell whether a value is below, at or above each of some constants.
fn sides_of<'a>(value: &Expr, constants: impl IntoIterator<Item = &'a Expr>) -> Vec<Expr> {
    let mut comparisons = Vec::new();
    for constant in constants {
        comparisons.push(value.clone().lt(constant.clone()));
        comparisons.push(value.clone().lt_eq(constant.clone()));
    }
    comparisons
}

fn children(node: &Expr) -> Vec<&Expr> {
    let mut children = Vec::new();
    _ = node.apply_children(|child| {
        children.push(child);
        Ok(TreeNodeRecursion::Continue)
    });
    children
}
