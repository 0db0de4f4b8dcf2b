//! Polynomials of a record's stored numbers, with bounds on their values.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use num_bigint::BigInt;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::limits::MAX_MULTIPLIED;

use super::fraction::Fraction;

/// The most products that one aggregate may need.
pub(super) const MOST_PRODUCTS: usize = 32;

/// A sum of products of columns, each times an integer, all over one denominator.
///
/// A column stands for its mantissa, which is the integer that its words hold. A decimal's scale
/// and a float's exponent are in the coefficients and the denominator.
#[derive(Clone, Debug)]
pub(super) struct Polynomial {
    /// The coefficient of each product, whose columns are sorted. No coefficient is zero.
    coefficients: BTreeMap<Vec<ColumnId>, BigInt>,
    /// It is always positive.
    denominator: BigInt,
    /// In no record is the numerator less than this.
    least: BigInt,
    /// In no record is the numerator more than this.
    most: BigInt,
}

impl Polynomial {
    pub(super) fn constant(value: Fraction) -> Self {
        let mut coefficients = BTreeMap::new();
        if !value.is_zero() {
            coefficients.insert(Vec::new(), value.numerator.clone());
        }
        Self {
            coefficients,
            denominator: value.denominator,
            least: value.numerator.clone(),
            most: value.numerator,
        }
    }

    /// A column whose values are these mantissas times a positive `unit`.
    pub(super) fn column(id: ColumnId, mantissas: RangeInclusive<BigInt>, unit: Fraction) -> Self {
        Self {
            least: mantissas.start() * &unit.numerator,
            most: mantissas.end() * &unit.numerator,
            coefficients: BTreeMap::from([(vec![id], unit.numerator)]),
            denominator: unit.denominator,
        }
    }

    /// The columns of each of its products. The constant term has none.
    pub(super) fn products(&self) -> impl Iterator<Item = &Vec<ColumnId>> {
        self.coefficients.keys()
    }

    /// Its sum over some records, given the sum of each of its products over them.
    pub(super) fn sum<'a>(&self, sum_of: impl Fn(&[ColumnId]) -> &'a BigInt) -> Fraction {
        let mut numerator = BigInt::ZERO;
        for (columns, coefficient) in &self.coefficients {
            numerator += coefficient * sum_of(columns);
        }
        Fraction {
            numerator,
            denominator: self.denominator.clone(),
        }
    }

    /// Whether the numerator is in this range in every record.
    pub(super) fn has_numerators_in(&self, range: &RangeInclusive<BigInt>) -> bool {
        range.contains(&self.least) && range.contains(&self.most)
    }

    /// Whether each of its values is zero, or has a magnitude between 2^−`bits` and 2^`bits`.
    pub(super) fn is_moderate(&self, bits: u64) -> bool {
        let limit: BigInt = &self.denominator << bits;
        self.denominator.bits() <= bits && self.has_numerators_in(&(-&limit..=limit))
    }

    /// Widens the bounds by as much as rounding to a float can move a value.
    pub(super) fn allow_for_rounding(&mut self) {
        let largest = self.least.magnitude().max(self.most.magnitude());
        let error = BigInt::from(largest >> 52) + 1;
        self.least -= &error;
        self.most += &error;
    }

    /// The same polynomial over another denominator, if that is a multiple of its own.
    pub(super) fn over(&self, denominator: &BigInt) -> Option<Self> {
        if denominator % &self.denominator != BigInt::ZERO {
            return None;
        }
        let factor = denominator / &self.denominator;
        self.times(&Self::constant(Fraction {
            numerator: factor.clone(),
            denominator: factor,
        }))
    }

    pub(super) fn negated(mut self) -> Self {
        for coefficient in self.coefficients.values_mut() {
            *coefficient *= -1;
        }
        Self {
            least: -self.most,
            most: -self.least,
            ..self
        }
    }

    /// The sum, over the least common denominator. It is `None` if it has too many products.
    pub(super) fn plus(&self, other: &Self) -> Option<Self> {
        let shared = greatest_common_divisor(&self.denominator, &other.denominator);
        let denominator = &self.denominator / shared * &other.denominator;
        let mut sum = self.over(&denominator)?;
        let addend = other.over(&denominator)?;

        for (columns, coefficient) in addend.coefficients {
            *sum.coefficients.entry(columns).or_default() += coefficient;
        }
        sum.least += addend.least;
        sum.most += addend.most;
        sum.tidied()
    }

    /// The product. It is `None` if its degree is too high, or if it has too many products.
    pub(super) fn times(&self, other: &Self) -> Option<Self> {
        let mut coefficients: BTreeMap<Vec<ColumnId>, BigInt> = BTreeMap::new();
        for (own_columns, own_coefficient) in &self.coefficients {
            for (other_columns, other_coefficient) in &other.coefficients {
                let mut columns = [own_columns.as_slice(), other_columns].concat();
                if columns.len() > MAX_MULTIPLIED {
                    return None;
                }
                columns.sort();
                *coefficients.entry(columns).or_default() += own_coefficient * other_coefficient;
            }
        }

        let mut corners = [
            &self.least * &other.least,
            &self.least * &other.most,
            &self.most * &other.least,
            &self.most * &other.most,
        ];
        corners.sort();
        let [least, _, _, most] = corners;

        let product = Self {
            coefficients,
            denominator: &self.denominator * &other.denominator,
            least,
            most,
        };
        product.tidied()
    }

    /// Drops the products that cancelled. It is `None` if too many remain.
    fn tidied(mut self) -> Option<Self> {
        self.coefficients
            .retain(|_, coefficient| *coefficient != BigInt::ZERO);

        // The constant term needs no product if the records' count serves for it.
        let products = self.products().filter(|columns| !columns.is_empty());
        (products.count() <= MOST_PRODUCTS).then_some(self)
    }
}

/// Euclid's algorithm, for positive numbers.
fn greatest_common_divisor(one: &BigInt, other: &BigInt) -> BigInt {
    let mut divisor = one.clone();
    let mut remainder = other.clone();
    while remainder != BigInt::ZERO {
        let next = &divisor % &remainder;
        divisor = remainder;
        remainder = next;
    }
    divisor
}
