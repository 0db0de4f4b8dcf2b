//! Multiplies an expression out, where DataFusion's arithmetic on each record agrees with algebra.
//!
//! DataFusion wraps an integer, fails on a decimal, and turns a float infinite or zero, once a
//! value leaves its type. So each node's bounds, which start from the catalog's, must fit its type.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::logical_expr::binary::BinaryTypeCoercer;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use num_bigint::BigInt;
use pirql_protocol::catalog::Table;
use pirql_values::values::{self, value_type};

use super::fraction::Fraction;
use super::polynomial::Polynomial;
use super::types::ExactType;
use crate::cut::definition;
use crate::evaluate::Evaluator;

/// Floats stay between 2 to minus this power and 2 to this power, unless they are zero. That
/// leaves room to sum them over any table, and to divide the sum by its count.
pub(super) const FLOAT_RANGE_BITS: u64 = 960;

/// A `Float64` holds every integer up to 2 to this power.
const FLOAT_MANTISSA_BITS: u32 = 53;

/// Expands expressions over one table's columns.
pub(super) struct Expander<'a> {
    table: &'a Table,
    evaluator: Evaluator,
}

/// A node of an expression. If its type is exact, then its polynomial has the type's denominator.
struct Node {
    polynomial: Polynomial,
    data_type: DataType,
}

impl<'a> Expander<'a> {
    pub(super) fn new(table: &'a Table) -> Self {
        Self {
            table,
            evaluator: Evaluator::starting_now(),
        }
    }

    /// The polynomial that an analysed expression equals in each record where none of its columns
    /// is NULL. In every other record the expression is NULL.
    pub(super) fn polynomial(&self, expr: &Expr) -> Option<Polynomial> {
        Some(self.node(expr)?.polynomial)
    }

    fn node(&self, expr: &Expr) -> Option<Node> {
        if !expr.any_column_refs() {
            return self.constant_node(expr);
        }
        match expr {
            Expr::Column(column) => self.column(&column.name),
            Expr::Negative(inner) => {
                let inner = self.node(inner)?;
                Node::checked(inner.polynomial.negated(), inner.data_type)
            }
            Expr::Cast(cast) => self.node(&cast.expr)?.cast(cast.field.data_type()),
            Expr::BinaryExpr(binary) => self.binary(binary),
            _ => None,
        }
    }

    fn column(&self, name: &str) -> Option<Node> {
        let id = self.table.find(name)?;
        let column = self.table.column(id);
        let layout = column.measure?.layout;
        let range = column.profile.as_ref()?.integer_range().ok()?;
        let data_type = value_type(&column.data_type.parse().ok()?).clone();

        // The range of a float is of bit patterns, and the widest decimals have none. The layout
        // bounds those.
        let limit: BigInt = BigInt::from(1) << layout.bits();
        let mantissas = match range {
            Some(range) if !data_type.is_floating() => {
                BigInt::from(*range.start())..=BigInt::from(*range.end())
            }
            _ if layout.is_signed() => -&limit..=limit,
            _ => BigInt::ZERO..=limit,
        };

        let unit = if data_type.is_floating() {
            Fraction::power_of_two(layout.exponent())
        } else {
            Fraction {
                numerator: 1.into(),
                denominator: ExactType::of(&data_type)?.denominator,
            }
        };
        Node::checked(Polynomial::column(id, mantissas, unit), data_type)
    }

    fn constant_node(&self, expr: &Expr) -> Option<Node> {
        let Constant { value, data_type } = self.constant(expr)?;
        Node::checked(Polynomial::constant(value), data_type)
    }

    /// The value that DataFusion gives an expression, if it is a finite number that never changes.
    fn constant(&self, expr: &Expr) -> Option<Constant> {
        if expr.any_column_refs() || definition(expr).is_none() {
            return None;
        }
        let array = self.evaluator.constant(expr).ok()?;
        let data_type = array.data_type().clone();

        let value = if data_type.is_floating() {
            let floats = values::cast(&array, &DataType::Float64).ok()?;
            Fraction::of_float(floats.as_primitive::<Float64Type>().iter().next()??)?
        } else {
            ExactType::of(&data_type)?.first(&array)?
        };
        Some(Constant { value, data_type })
    }

    fn binary(&self, binary: &BinaryExpr) -> Option<Node> {
        let left = self.node(&binary.left)?;
        let right = self.node(&binary.right)?;
        let coercer = BinaryTypeCoercer::new(&left.data_type, &binary.op, &right.data_type);
        let data_type = coercer.get_result_type().ok()?;

        // Narrower floats round too coarsely for an exact result to stand in for DataFusion's.
        let is_float = data_type == DataType::Float64;
        if data_type.is_floating() && !is_float {
            return None;
        }

        let polynomial = match binary.op {
            Operator::Plus | Operator::Minus => {
                // Decimals are brought to the result's scale first, which can itself overflow.
                let augend = Node::checked(left.polynomial, data_type.clone())?.polynomial;
                let mut addend = Node::checked(right.polynomial, data_type.clone())?.polynomial;
                if binary.op == Operator::Minus {
                    addend = addend.negated();
                }
                augend.plus(&addend)?
            }
            Operator::Multiply => left.polynomial.times(&right.polynomial)?,
            Operator::Divide if is_float => {
                let divisor = self.constant(&binary.right)?.value;
                let reciprocal = (&Fraction::whole(1) / &divisor)?;
                left.polynomial.times(&Polynomial::constant(reciprocal))?
            }
            _ => return None,
        };
        Node::checked(polynomial, data_type)
    }
}

/// The value of an expression that reads no column.
struct Constant {
    value: Fraction,
    data_type: DataType,
}

impl Node {
    /// A node of this type, if the type holds all of the polynomial's values.
    fn checked(mut polynomial: Polynomial, data_type: DataType) -> Option<Self> {
        let fits = if data_type.is_floating() {
            polynomial.allow_for_rounding();
            polynomial.is_moderate(FLOAT_RANGE_BITS)
        } else {
            let exact = ExactType::of(&data_type)?;
            polynomial = polynomial.over(&exact.denominator)?;
            polynomial.has_numerators_in(&exact.numerators)
        };
        fits.then_some(Self {
            polynomial,
            data_type,
        })
    }

    /// The node as another type, if the cast keeps all of its digits.
    fn cast(self, to: &DataType) -> Option<Self> {
        let keeps_digits = match (self.data_type.is_floating(), to) {
            (true, DataType::Float64) => true,
            (true, _) => false,
            // Past this limit, distinct numbers become one float, and their variance vanishes.
            (false, DataType::Float64) => {
                let limit: BigInt = BigInt::from(1) << FLOAT_MANTISSA_BITS;
                self.polynomial.has_numerators_in(&(-&limit..=limit))
            }
            (false, _) => !to.is_floating(),
        };
        if !keeps_digits {
            return None;
        }
        Self::checked(self.polynomial, to.clone())
    }
}
