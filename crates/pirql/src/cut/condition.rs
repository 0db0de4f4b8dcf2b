//! A condition with its constants erased.

use datafusion::common::DFSchema;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, lit};
use pirql_build::design::Definition;
use pirql_build::values;

use super::casts::{self, Effect};
use super::chain::columns_of;
use super::secrets::ConditionId;
use super::{ConstantId, Secrets, column};
use crate::Result;
use crate::error::OrError;

/// One conjunct of a `WHERE` or a `FILTER`.
#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) id: ConditionId,
    /// The columns that it reads, sorted.
    pub(crate) columns: Vec<Definition>,
    pub(crate) form: Form,
    /// Whether it is the filter of the view that the statement names.
    pub(crate) is_view: bool,
}

/// As much of a condition as tells a lookup where its keys lie. Only types and operators decide it.
#[derive(Clone)]
pub(crate) enum Form {
    All(Vec<Form>),
    Any(Vec<Form>),
    Comparison(Comparison),
    /// Anything else.
    Opaque,
}

#[derive(Clone)]
pub(crate) struct Comparison {
    pub(crate) column: Definition,
    pub(crate) test: Test,
}

/// The column is cast to the constant's type first, which keeps its order.
#[derive(Clone, Copy)]
pub(crate) enum Test {
    Null,
    NotNull,
    /// At most one key passes.
    Equal(ConstantId),
    Above {
        bound: ConstantId,
        inclusive: bool,
    },
    Below {
        bound: ConstantId,
        inclusive: bool,
    },
}

impl Test {
    /// Whether at most one key passes.
    pub(crate) fn is_point(self) -> bool {
        matches!(self, Test::Null | Test::Equal(_))
    }
}

impl Condition {
    pub(super) fn new(expr: Expr, stored: &DFSchema, secrets: &mut Secrets) -> Result<Self> {
        let form = Eraser { stored, secrets }.form(&expr, false)?;
        Ok(Self {
            columns: columns_of(&expr),
            form,
            id: secrets.hide_condition(expr),
            is_view: false,
        })
    }

    pub(super) fn of_view(filter: &Definition, secrets: &mut Secrets) -> Self {
        Self {
            id: secrets.hide_condition(column(filter)),
            columns: vec![filter.clone()],
            form: Form::Opaque,
            is_view: true,
        }
    }
}

struct Eraser<'a> {
    stored: &'a DFSchema,
    secrets: &'a mut Secrets,
}

impl Eraser<'_> {
    /// The form of `expr`, or of `NOT expr`. De Morgan's laws hold for NULL too.
    fn form(&mut self, expr: &Expr, negated: bool) -> Result<Form> {
        let join = |all: bool, forms| {
            if all {
                Form::All(forms)
            } else {
                Form::Any(forms)
            }
        };
        Ok(match expr {
            Expr::Not(inner) => self.form(inner, !negated)?,
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: op @ (Operator::And | Operator::Or),
                right,
            }) => join(
                (*op == Operator::And) != negated,
                vec![self.form(left, negated)?, self.form(right, negated)?],
            ),
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op.swap() {
                Some(swapped) if !left.any_column_refs() => {
                    self.compare(right, swapped, left, negated)?
                }
                _ => self.compare(left, *op, right, negated)?,
            },
            Expr::InList(list) => {
                let negated = negated != list.negated;
                let items = list
                    .list
                    .iter()
                    .map(|item| self.compare(&list.expr, Operator::Eq, item, negated));
                join(negated, items.collect::<Result<_>>()?)
            }
            Expr::Between(between) => {
                let negated = negated != between.negated;
                let low = self.compare(&between.expr, Operator::GtEq, &between.low, negated)?;
                join(
                    !negated,
                    vec![
                        low,
                        self.compare(&between.expr, Operator::LtEq, &between.high, negated)?,
                    ],
                )
            }
            Expr::IsNull(inner) | Expr::IsNotNull(inner) if let Expr::Column(column) = &**inner => {
                let test = if matches!(expr, Expr::IsNull(_)) != negated {
                    Test::Null
                } else {
                    Test::NotNull
                };
                Form::Comparison(Comparison {
                    column: Definition(column.name.clone()),
                    test,
                })
            }
            Expr::Column(_) => self.compare(expr, Operator::Eq, &lit(!negated), false)?,
            Expr::IsTrue(inner) | Expr::IsFalse(inner) if !negated => {
                self.form(inner, matches!(expr, Expr::IsFalse(_)))?
            }
            _ => Form::Opaque,
        })
    }

    fn compare(
        &mut self,
        key: &Expr,
        operator: Operator,
        constant: &Expr,
        negated: bool,
    ) -> Result<Form> {
        let (inner, operator) = (
            if let Expr::Cast(cast) = key {
                &*cast.expr
            } else {
                key
            },
            if negated {
                operator.negate()
            } else {
                Some(operator)
            },
        );
        let (Expr::Column(column), Some(operator), false) =
            (inner, operator, constant.any_column_refs())
        else {
            return Ok(Form::Opaque);
        };
        let [own, compared, other] =
            [inner, key, constant].map(|expr| expr.get_type(self.stored).or_error());
        let (own, compared, other) = (own?, compared?, other?);
        let effect = casts::effect(&own, &compared);
        if effect == Effect::Reorders || values::value_type(&compared) != values::value_type(&other)
        {
            return Ok(Form::Opaque);
        }
        let bound = self.secrets.hide_constant(constant.clone());
        let test = |test| {
            Form::Comparison(Comparison {
                column: Definition(column.name.clone()),
                test,
            })
        };
        let (above, below) = (
            |inclusive| test(Test::Above { bound, inclusive }),
            |inclusive| test(Test::Below { bound, inclusive }),
        );
        Ok(match operator {
            Operator::Eq if effect == Effect::Exact => test(Test::Equal(bound)),
            Operator::Eq => Form::All(vec![above(true), below(true)]),
            Operator::NotEq => Form::Any(vec![below(false), above(false)]),
            Operator::Gt | Operator::GtEq => above(operator == Operator::GtEq),
            Operator::Lt | Operator::LtEq => below(operator == Operator::LtEq),
            _ => Form::Opaque,
        })
    }
}
