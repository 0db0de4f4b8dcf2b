//! Exact rational numbers, and their nearest floats.

use std::ops::{AddAssign, Div, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};
use pirql_math::words::Total;

/// How many bits of a result are worked out before it is rounded to a float's 53.
const WORKING_BITS: u64 = 64;

/// A rational number. It is not reduced, since each formula takes only a few steps.
#[derive(Clone, Debug)]
pub(super) struct Fraction {
    pub(super) numerator: BigInt,
    /// It is always positive.
    pub(super) denominator: BigInt,
}

impl Fraction {
    pub(super) fn whole(number: impl Into<BigInt>) -> Self {
        Self {
            numerator: number.into(),
            denominator: 1.into(),
        }
    }

    /// The number 2^`exponent`.
    pub(super) fn power_of_two(exponent: i32) -> Self {
        Self {
            numerator: BigInt::from(1) << exponent.max(0),
            denominator: BigInt::from(1) << exponent.min(0).unsigned_abs(),
        }
    }

    /// The exact value of a float, if it is finite.
    pub(super) fn of_float(float: f64) -> Option<Self> {
        if !float.is_finite() {
            return None;
        }
        if float == 0.0 {
            return Some(Self::whole(0));
        }

        // A subnormal float has no hidden bit, and has the exponent of the least normal one.
        let bits = float.abs().to_bits();
        let biased = (bits >> 52) as i32;
        let hidden = u64::from(biased > 0) << 52;
        let mantissa = (bits & ((1 << 52) - 1)) | hidden;
        let exponent = biased.max(1) - 1075;

        let zeros = mantissa.trailing_zeros();
        let odd = Self::whole(mantissa >> zeros);
        let magnitude = &odd * &Self::power_of_two(exponent + zeros as i32);
        Some(if float < 0.0 { -magnitude } else { magnitude })
    }

    pub(super) fn is_zero(&self) -> bool {
        self.numerator.sign() == Sign::NoSign
    }

    pub(super) fn is_negative(&self) -> bool {
        self.numerator.sign() == Sign::Minus
    }

    /// The nearest float, with ties going to the even one.
    pub(super) fn to_float(&self) -> f64 {
        let shift = self.denominator.bits() + WORKING_BITS;
        let scaled = self.numerator_magnitude() << shift;
        let quotient = &scaled / &self.denominator;
        let is_exact = &quotient * &self.denominator == scaled;
        self.rounded(quotient, is_exact, shift)
    }

    /// The float nearest to the square root of the magnitude, with this number's sign.
    pub(super) fn signed_root(&self) -> f64 {
        let shift = self.denominator.bits().div_ceil(2) + WORKING_BITS;
        let scaled = self.numerator_magnitude() << (2 * shift);
        let root = (&scaled / &self.denominator).sqrt();
        let is_exact = &root * &root * &self.denominator == scaled;
        self.rounded(root, is_exact, shift)
    }

    fn numerator_magnitude(&self) -> BigInt {
        self.numerator.magnitude().clone().into()
    }

    /// Rounds a magnitude that was multiplied by 2^`shift` and truncated, and gives it this sign.
    ///
    /// One more bit stands for all that was cut off, so that a value just past a tie is no tie.
    fn rounded(&self, truncated: BigInt, is_exact: bool, shift: u64) -> f64 {
        let mantissa = (truncated << 1) + u8::from(!is_exact);
        let magnitude = Total::scaled(mantissa, -(shift as i32) - 1).divide_to_f64(1);
        if self.is_negative() {
            -magnitude
        } else {
            magnitude
        }
    }
}

impl Neg for Fraction {
    type Output = Fraction;

    fn neg(self) -> Fraction {
        Fraction {
            numerator: -self.numerator,
            denominator: self.denominator,
        }
    }
}

impl AddAssign<&Fraction> for Fraction {
    /// Where one denominator divides the other, the sum keeps the larger. So a long sum of floats,
    /// whose denominators are powers of two, does not grow.
    fn add_assign(&mut self, other: &Fraction) {
        if &self.denominator % &other.denominator != BigInt::ZERO {
            let factor = if &other.denominator % &self.denominator == BigInt::ZERO {
                &other.denominator / &self.denominator
            } else {
                other.denominator.clone()
            };
            self.numerator *= &factor;
            self.denominator *= factor;
        }
        self.numerator += &other.numerator * (&self.denominator / &other.denominator);
    }
}

impl Sub for &Fraction {
    type Output = Fraction;

    fn sub(self, other: Self) -> Fraction {
        Fraction {
            numerator: &self.numerator * &other.denominator - &other.numerator * &self.denominator,
            denominator: &self.denominator * &other.denominator,
        }
    }
}

impl Mul for &Fraction {
    type Output = Fraction;

    fn mul(self, other: Self) -> Fraction {
        Fraction {
            numerator: &self.numerator * &other.numerator,
            denominator: &self.denominator * &other.denominator,
        }
    }
}

impl Div for &Fraction {
    /// The quotient, which is `None` if the divisor is zero.
    type Output = Option<Fraction>;

    fn div(self, divisor: Self) -> Option<Fraction> {
        if divisor.is_zero() {
            return None;
        }
        let quotient = Fraction {
            numerator: &self.numerator * &divisor.denominator,
            denominator: &self.denominator * divisor.numerator_magnitude(),
        };
        Some(if divisor.is_negative() {
            -quotient
        } else {
            quotient
        })
    }
}
