//! A number with any count of digits, and its nearest values in a decimal type.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, i256};
use datafusion::common::ScalarValue;

/// Far more than any type's digits or any text's length, and far less than overflows a sum of those.
const HUGE_EXPONENT: i64 = 1 << 60;

/// A number as it was spelled, with no digit lost. It has no `Debug`.
#[derive(Clone)]
pub struct Number {
    text: String,
    is_negative: bool,
    /// It has no zero in front, so it is empty for the number 0.
    digits: String,
    /// The number is `digits` times ten to this power.
    exponent: i64,
}

/// A number's magnitude in units of a decimal type's last digit, rounded toward zero.
struct Units {
    whole: i256,
    is_rounded: bool,
}

impl Number {
    /// Reads a number such as `-12`, `0.50`, `1e-9`, `inf` or `NaN`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let float: f64 = text.parse().ok()?;
        let unsigned = text.trim_start_matches(['+', '-']);

        // Infinity lies beyond every decimal, and so does NaN, which sorts above all numbers.
        if unsigned.starts_with(|first: char| first.is_ascii_alphabetic()) {
            return Some(Self {
                text: text.to_owned(),
                is_negative: float < 0.0,
                digits: "1".to_owned(),
                exponent: HUGE_EXPONENT,
            });
        }

        let (mantissa, power) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        // A float reads a power of any length, and `as` saturates.
        let power = (power.parse::<f64>().ok()? as i64).clamp(-HUGE_EXPONENT, HUGE_EXPONENT);
        Some(Self {
            text: text.to_owned(),
            is_negative: text.starts_with('-'),
            digits: [whole, fraction]
                .concat()
                .trim_start_matches('0')
                .to_owned(),
            exponent: power - fraction.len() as i64,
        })
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// Whether it is spelled with no point and no exponent. `2.0` is not, and divides differently.
    pub(super) fn is_integer(&self) -> bool {
        let unsigned = self.text.trim_start_matches(['+', '-']);
        unsigned.bytes().all(|byte| byte.is_ascii_digit())
    }

    pub(super) fn nearest_float(&self) -> f64 {
        self.text.parse().expect("the text was read as a float")
    }

    /// The number as the first of a bigint, a decimal and a float that can hold it.
    pub(in crate::secret) fn as_written(&self) -> ScalarValue {
        if let Ok(integer) = self.text.parse() {
            return ScalarValue::Int64(Some(integer));
        }
        if let Ok(scale) = i8::try_from((-self.exponent).max(0)) {
            for digits in [DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION] {
                if scale as u8 <= digits
                    && let Some(units) = self.exactly(digits, scale)
                {
                    return match units.to_i128() {
                        Some(units) if digits == DECIMAL128_MAX_PRECISION => {
                            ScalarValue::Decimal128(Some(units), digits, scale)
                        }
                        _ => ScalarValue::Decimal256(Some(units), digits, scale),
                    };
                }
            }
        }
        ScalarValue::Float64(Some(self.nearest_float()))
    }

    /// The number in units of the last digit of a decimal type, if that type holds it.
    pub(super) fn exactly(&self, digits: u8, scale: i8) -> Option<i256> {
        let units = self.units(digits, scale)?;
        (!units.is_rounded).then(|| self.with_sign(units.whole))
    }

    /// A value of a decimal type, in units of its last digit, that compares as this number does with
    /// every number that has one digit fewer on each side of the point.
    pub(super) fn comparing_alike(&self, digits: u8, scale: i8) -> i256 {
        let ten = i256::from(10);
        let magnitude = match self.units(digits, scale) {
            None => ten.wrapping_pow(digits.into()) - i256::ONE,
            // Rounding must not land on a value of the coarser type, which would then be equal.
            Some(units) if units.is_rounded && units.whole % ten == i256::ZERO => {
                units.whole + i256::ONE
            }
            Some(units) => units.whole,
        };
        self.with_sign(magnitude)
    }

    /// It is `None` if the number is too large for the type.
    fn units(&self, digits: u8, scale: i8) -> Option<Units> {
        let kept_digits = if self.digits.is_empty() {
            0
        } else {
            (self.digits.len() as i64 + self.exponent + i64::from(scale)).max(0)
        };
        if kept_digits > i64::from(digits) {
            return None;
        }

        let mut remaining = self.digits.bytes();
        let mut whole = i256::ZERO;
        for _ in 0..kept_digits {
            let digit = remaining.next().map_or(0, |digit| digit - b'0');
            whole = whole * i256::from(10) + i256::from(i32::from(digit));
        }
        Some(Units {
            whole,
            is_rounded: remaining.any(|digit| digit != b'0'),
        })
    }

    fn with_sign(&self, magnitude: i256) -> i256 {
        if self.is_negative {
            -magnitude
        } else {
            magnitude
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stand_in_keeps_its_side_of_every_coarser_number() {
        for (text, tenths) in [
            ("0", 0),
            ("-0e999999999999999999999", 0),
            ("+7", 70),
            ("007.50", 75),
            ("1.0001", 11),
            ("-1.0001", -11),
            ("1.99", 19),
            ("1.000", 10),
            (".5e1", 50),
            ("1e-999999999999999999999", 1),
            ("99.95", 999),
            ("100", 999),
            ("-1e999999999999999999999", -999),
            ("-Infinity", -999),
            ("NaN", 999),
        ] {
            let number = Number::parse(text).unwrap();
            assert_eq!(number.comparing_alike(3, 1), i256::from(tenths), "{text}");
        }
    }

    #[test]
    fn other_text_is_no_number() {
        for text in ["", "-", ".", "1e", "--1", "1,5", "0x10", "1_000", "seven"] {
            assert!(Number::parse(text).is_none(), "{text}");
        }
    }
}
