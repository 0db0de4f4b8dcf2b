//! Reduces a condition to its form, in which each constant is a handle.

use datafusion::common::DFSchema;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, lit};
use pirql_error::Result;
use pirql_values::{Definition, values};

use super::cases;
use super::casts::{self, Effect};
use super::chain::{Chain, columns_of};
use super::definition::column;
use super::expressions::Expressions;
use super::feeds::feed_of;
use crate::dates::instant;
use crate::failure::OrError;
use crate::question::{Comparison, Condition, ConstantId, FeedId, Form, Membership, Test};

/// The conditions that a chain's records meet. The filter of a view comes first.
pub(super) fn conditions_of(
    chain: &Chain,
    expressions: &mut Expressions,
) -> Result<Vec<Condition>> {
    let mut conditions = Vec::new();
    if let Some(filter) = &chain.relation.filter {
        conditions.push(Condition {
            id: expressions.add_condition(column(filter)),
            columns: vec![filter.clone()],
            form: Form::Opaque,
            is_view: true,
            cases: Vec::new(),
        });
    }
    for filter in &chain.filters {
        conditions.push(condition(filter.clone(), &chain.stored, expressions)?);
    }
    Ok(conditions)
}

/// One conjunct over the stored columns, as a question has it.
pub(super) fn condition(
    expr: Expr,
    stored: &DFSchema,
    expressions: &mut Expressions,
) -> Result<Condition> {
    let form = Eraser {
        stored,
        expressions,
    }
    .form(&expr, false)?;
    Ok(Condition {
        columns: columns_of(&expr),
        form,
        cases: cases::of(&expr, expressions),
        id: expressions.add_condition(expr),
        is_view: false,
    })
}

struct Eraser<'a> {
    stored: &'a DFSchema,
    expressions: &'a mut Expressions,
}

impl Eraser<'_> {
    /// The form of `expr`, or of `NOT expr` if it is negated.
    ///
    /// Each `NOT` is pushed down to the comparisons by De Morgan's laws, which hold for NULL too.
    fn form(&mut self, expr: &Expr, negated: bool) -> Result<Form> {
        match expr {
            Expr::Not(inner) => self.form(inner, !negated),
            Expr::BinaryExpr(binary) => self.binary(binary, negated),
            // `x IN (SELECT ...)` is a list of one variable, which stands for all of the values.
            Expr::InList(list)
                if let [only] = &list.list[..]
                    && let Some(feed) = feed_of(only) =>
            {
                if negated == list.negated {
                    self.among(&list.expr, only, feed)
                } else {
                    Ok(Form::Opaque)
                }
            }
            Expr::InList(list) => {
                let negated = negated != list.negated;
                let mut items = Vec::new();
                for item in &list.list {
                    items.push(self.compare(&list.expr, Operator::Eq, item, negated)?);
                }
                Ok(disjunction(items, negated))
            }
            Expr::Between(between) => {
                let negated = negated != between.negated;
                let low = self.compare(&between.expr, Operator::GtEq, &between.low, negated)?;
                let high = self.compare(&between.expr, Operator::LtEq, &between.high, negated)?;
                Ok(conjunction(vec![low, high], negated))
            }
            Expr::IsNull(inner) | Expr::IsNotNull(inner) if let Expr::Column(column) = &**inner => {
                let wants_null = matches!(expr, Expr::IsNull(_)) != negated;
                let test = if wants_null {
                    Test::Null
                } else {
                    Test::NotNull
                };
                Ok(comparison(&column.name, test))
            }
            // A boolean column on its own is compared with true.
            Expr::Column(_) => self.compare(expr, Operator::Eq, &lit(!negated), false),
            Expr::IsTrue(inner) if !negated => self.form(inner, false),
            Expr::IsFalse(inner) if !negated => self.form(inner, true),
            _ => Ok(Form::Opaque),
        }
    }

    fn binary(&mut self, binary: &BinaryExpr, negated: bool) -> Result<Form> {
        let BinaryExpr { left, op, right } = binary;
        if let Operator::And | Operator::Or = op {
            let sides = vec![self.form(left, negated)?, self.form(right, negated)?];
            return Ok(match op {
                Operator::And => conjunction(sides, negated),
                _ => disjunction(sides, negated),
            });
        }

        // `5 < x` is read as `x > 5`.
        match op.swap() {
            Some(swapped) if !left.any_column_refs() => self.compare(right, swapped, left, negated),
            _ => self.compare(left, *op, right, negated),
        }
    }

    /// The form of `key IN (subquery)`, where `list` stands for the subquery's values.
    fn among(&mut self, key: &Expr, list: &Expr, feed: FeedId) -> Result<Form> {
        Ok(match self.compare(key, Operator::Eq, list, false)? {
            Form::Comparison(Comparison { column, .. }) => Form::Among(Membership { column, feed }),
            _ => Form::Opaque,
        })
    }

    /// The form of `key operator constant`. It is opaque unless the key is a column, under at most
    /// one cast that keeps its order, or is the instant of one.
    fn compare(
        &mut self,
        key: &Expr,
        operator: Operator,
        constant: &Expr,
        negated: bool,
    ) -> Result<Form> {
        let uncast = match key {
            Expr::Cast(cast) => &*cast.expr,
            _ => instant::column_in(key).unwrap_or(key),
        };
        let Expr::Column(column) = uncast else {
            return Ok(Form::Opaque);
        };
        let operator = if negated {
            operator.negate()
        } else {
            Some(operator)
        };
        let Some(operator) = operator else {
            return Ok(Form::Opaque);
        };
        if constant.any_column_refs() {
            return Ok(Form::Opaque);
        }

        let column_type = uncast.get_type(self.stored).or_error()?;
        let key_type = key.get_type(self.stored).or_error()?;
        let constant_type = constant.get_type(self.stored).or_error()?;
        let effect = match instant::column_in(key) {
            Some(_) => Effect::Exact,
            None => casts::effect(&column_type, &key_type),
        };
        if effect == Effect::Reorders
            || values::value_type(&key_type) != values::value_type(&constant_type)
        {
            return Ok(Form::Opaque);
        }

        let bound = self.expressions.add_constant(constant.clone());
        Ok(ordered_form(&column.name, operator, bound, effect))
    }
}

/// The form of a comparison with a column whose order is kept.
fn ordered_form(column: &str, operator: Operator, bound: ConstantId, effect: Effect) -> Form {
    match operator {
        Operator::Eq if effect == Effect::Exact => comparison(column, Test::Equal(bound)),
        // Several keys can round to the constant, so equality is a range.
        Operator::Eq => Form::All(vec![above(column, bound, true), below(column, bound, true)]),
        Operator::NotEq => Form::Any(vec![
            below(column, bound, false),
            above(column, bound, false),
        ]),
        Operator::Gt | Operator::GtEq => above(column, bound, operator == Operator::GtEq),
        Operator::Lt | Operator::LtEq => below(column, bound, operator == Operator::LtEq),
        _ => Form::Opaque,
    }
}

fn above(column: &str, bound: ConstantId, inclusive: bool) -> Form {
    comparison(column, Test::Above { bound, inclusive })
}

fn below(column: &str, bound: ConstantId, inclusive: bool) -> Form {
    comparison(column, Test::Below { bound, inclusive })
}

fn comparison(column: &str, test: Test) -> Form {
    Form::Comparison(Comparison {
        column: Definition(column.to_owned()),
        test,
    })
}

/// Joins the parts of an `AND`. If it is negated, the parts have been negated already.
fn conjunction(parts: Vec<Form>, negated: bool) -> Form {
    if negated {
        Form::Any(parts)
    } else {
        Form::All(parts)
    }
}

/// Joins the parts of an `OR`. If it is negated, the parts have been negated already.
fn disjunction(parts: Vec<Form>, negated: bool) -> Form {
    conjunction(parts, !negated)
}
