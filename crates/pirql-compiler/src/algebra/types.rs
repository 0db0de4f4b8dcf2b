//! The numbers that an integer or decimal type holds.

use std::ops::RangeInclusive;

use arrow::array::{ArrayRef, AsArray, Decimal256Array};
use arrow::datatypes::{DECIMAL256_MAX_PRECISION, DataType, Decimal256Type, Field, i256};
use num_bigint::BigInt;
use pirql_error::{Result, raise};
use pirql_values::values;

use super::fraction::Fraction;
use crate::failure::OrError;

/// An integer type, or a decimal type whose scale is not negative.
#[derive(Clone, Debug)]
pub(super) struct ExactType {
    /// How many digits it has after the point.
    scale: i8,
    /// Ten to the power of the scale. Each value is a whole numerator over this.
    pub(super) denominator: BigInt,
    /// The numerators that it can hold.
    pub(super) numerators: RangeInclusive<BigInt>,
}

impl ExactType {
    pub(super) fn of(data_type: &DataType) -> Option<Self> {
        match *data_type {
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale)
            | DataType::Decimal256(precision, scale) => {
                let largest: BigInt = BigInt::from(10).pow(precision.into()) - 1;
                Some(Self {
                    scale,
                    denominator: BigInt::from(10).pow(scale.try_into().ok()?),
                    numerators: -&largest..=largest,
                })
            }
            _ if data_type.is_integer() => {
                let count = 1i128 << (8 * data_type.primitive_width()?);
                let least = if data_type.is_signed_integer() {
                    -count / 2
                } else {
                    0
                };
                Some(Self {
                    scale: 0,
                    denominator: 1.into(),
                    numerators: least.into()..=(least + count - 1).into(),
                })
            }
            _ => None,
        }
    }

    /// The first value of an array of this type, unless that is NULL.
    pub(super) fn first(&self, array: &ArrayRef) -> Option<Fraction> {
        let wide = values::cast(array, &self.widest()).ok()?;
        let numerator = wide.as_primitive::<Decimal256Type>().iter().next()??;
        Some(Fraction {
            numerator: BigInt::from_signed_bytes_le(&numerator.to_le_bytes()),
            denominator: self.denominator.clone(),
        })
    }

    /// The array of an aggregate's results, whose field has this type.
    ///
    /// Digits past the scale are cut off, as DataFusion's average cuts them. A result that does
    /// not fit is an error.
    pub(super) fn array(&self, field: &Field, results: &[Option<Fraction>]) -> Result<ArrayRef> {
        let mut numerators = Vec::new();
        for result in results {
            let Some(result) = result else {
                numerators.push(None);
                continue;
            };
            let numerator = &result.numerator * &self.denominator / &result.denominator;
            if !self.numerators.contains(&numerator) {
                return Err(raise::overflow(field.name(), field.data_type()));
            }
            numerators.push(Some(narrow(&numerator)));
        }

        let wide = Decimal256Array::from(numerators).with_data_type(self.widest());
        values::cast(&wide, field.data_type()).or_error()
    }

    /// The decimal type that holds every value of every type with this scale.
    fn widest(&self) -> DataType {
        DataType::Decimal256(DECIMAL256_MAX_PRECISION, self.scale)
    }
}

/// Converts an integer of at most 76 digits, by extending its sign to 32 bytes.
pub(crate) fn narrow(integer: &BigInt) -> i256 {
    let sign = if *integer < BigInt::ZERO { 0xff } else { 0 };
    let mut bytes = [sign; 32];
    for (byte, own) in bytes.iter_mut().zip(integer.to_signed_bytes_le()) {
        *byte = own;
    }
    i256::from_le_bytes(bytes)
}
