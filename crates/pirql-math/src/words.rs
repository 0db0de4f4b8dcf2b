//! Numbers as 32-bit words whose sums cannot wrap the field, and the way back from those sums.

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::{ToPrimitive, Zero};
use serde::{Deserialize, Serialize};

/// The most bits in the magnitude of a product.
const MOST_PRODUCT_BITS: u32 = 511;

/// A value of a measure, exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number {
    /// Two's complement, little-endian.
    mantissa: [u32; 8],
    exponent: i32,
    special: Option<Special>,
}

impl Number {
    /// The integer with these two's complement, little-endian bytes.
    pub fn from_le_bytes(bytes: [u8; 32]) -> Self {
        let mantissa = std::array::from_fn(|word| u32::from_le_bytes(bytes.as_chunks().0[word]));
        Self {
            mantissa,
            exponent: 0,
            special: None,
        }
    }

    fn is_negative(&self) -> bool {
        self.mantissa[7] >> 31 == 1
    }

    /// Word `index` of the mantissa, which is zero below its start and its sign above its end.
    fn digit(&self, index: i64) -> u32 {
        match index {
            ..0 => 0,
            0..8 => self.mantissa[index as usize],
            _ => 0u32.wrapping_sub(self.is_negative().into()),
        }
    }

    /// The least `n` with −2^n ≤ mantissa < 2^n.
    fn bits(&self) -> i32 {
        let sign = self.digit(8);
        let top = self.mantissa.iter().rposition(|&digit| digit != sign);
        top.map_or(0, |top| {
            32 * (top as i32 + 1) - (self.mantissa[top] ^ sign).leading_zeros() as i32
        })
    }
}

impl From<i128> for Number {
    fn from(value: i128) -> Self {
        let mantissa = std::array::from_fn(|word| (value >> (32 * word).min(127)) as u32);
        Self {
            mantissa,
            exponent: 0,
            special: None,
        }
    }
}

impl From<f64> for Number {
    fn from(value: f64) -> Self {
        if !value.is_finite() || value == 0.0 {
            let special = match value {
                0.0 => None,
                f64::INFINITY => Some(Special::Infinity),
                f64::NEG_INFINITY => Some(Special::NegativeInfinity),
                _ => Some(Special::NotANumber),
            };
            return Self {
                special,
                ..Self::from(0)
            };
        }
        let (mantissa, exponent, sign) = num_traits::Float::integer_decode(value);
        let zeros = mantissa.trailing_zeros();
        let odd = i128::from(mantissa >> zeros) * i128::from(sign);
        Self {
            exponent: i32::from(exponent) + zeros as i32,
            ..Self::from(odd)
        }
    }
}

/// A float that is not finite. The variants are in the order of the words that count them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Special {
    NotANumber,
    Infinity,
    NegativeInfinity,
}

/// How a measure's numbers are cut into words: fixed point, as wide as the numbers need.
///
/// The words hold value / 2^exponent, lowest first, plus 2^bits if any value is negative. Where a
/// value is not finite they hold zero's words, and three more count NaN, infinity and negative
/// infinity. NULL is all zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    bits: u32,
    signed: bool,
    exponent: i32,
    special: bool,
}

impl Layout {
    /// The narrowest layout that holds all of these numbers.
    pub fn covering(numbers: impl IntoIterator<Item = Number>) -> Self {
        let (mut low, mut high, mut signed, mut special) = (i32::MAX, i32::MIN, false, false);
        for number in numbers {
            special |= number.special.is_some();
            if number.mantissa != [0; 8] {
                signed |= number.is_negative();
                low = low.min(number.exponent);
                high = high.max(number.exponent + number.bits());
            }
        }
        let (exponent, bits) = if low > high {
            (0, 0)
        } else {
            (low, (high - low) as u32)
        };
        Self {
            bits,
            signed,
            exponent,
            special,
        }
    }

    /// The layout that holds every product of numbers with these layouts. With none, it holds 1.
    ///
    /// It is `None` if a factor can be infinite or NaN, or if the product would be too wide.
    pub fn of_product(factors: &[Layout]) -> Option<Self> {
        if factors.iter().any(|factor| factor.special) {
            return None;
        }
        let signed_factors = factors.iter().filter(|factor| factor.signed).count();

        // The product of −2^a and −2^b is 2^(a + b), which takes one more bit.
        let needs_spare_bit = signed_factors >= 2 || factors.is_empty();
        let bits =
            factors.iter().map(|factor| factor.bits).sum::<u32>() + u32::from(needs_spare_bit);
        let exponent = factors.iter().map(|factor| factor.exponent).sum();
        (bits <= MOST_PRODUCT_BITS).then_some(Self {
            bits,
            signed: signed_factors > 0,
            exponent,
            special: false,
        })
    }

    /// Every mantissa is at least −2^bits, and less than 2^bits.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// Whether a mantissa can be negative, so that the words hold it plus 2^bits.
    pub fn is_signed(&self) -> bool {
        self.signed
    }

    /// A number is its mantissa times 2 to this power.
    pub fn exponent(&self) -> i32 {
        self.exponent
    }

    /// Whether [`Layout::covering`] could have made this: no wider than the whole range of `f64`.
    pub fn is_valid(&self) -> bool {
        self.bits <= 2098 && (-1074..=1023).contains(&self.exponent)
    }

    /// How many words a number takes.
    pub fn words(&self) -> usize {
        self.digits() + 3 * usize::from(self.special)
    }

    /// One of the words of a number that the layout covers.
    pub fn word(&self, number: &Number, index: usize) -> u32 {
        if let Some(counter) = index.checked_sub(self.digits()) {
            return u32::from(
                number
                    .special
                    .is_some_and(|special| special as usize == counter),
            );
        }
        let start = 32 * index as i64 - i64::from(number.exponent - self.exponent);
        let (digit, shift) = (start.div_euclid(32), start.rem_euclid(32));
        let word = ((u64::from(number.digit(digit + 1)) << 32 | u64::from(number.digit(digit)))
            >> shift) as u32;
        // Adding 2^bits to two's complement flips the sign bit and clears those above it.
        match self.bits.checked_sub(32 * index as u32) {
            Some(top @ 0..32) if self.signed => (word ^ 1 << top) & u32::MAX >> (31 - top),
            _ => word,
        }
    }

    /// The exact sum of `count` numbers, from the sums of each of their words.
    pub fn total(&self, sums: &[u64], count: u64) -> Total {
        let (digits, counters) = sums.split_at(self.digits());
        let special = match counters {
            [] | [0, 0, 0] => None,
            [0, _, 0] => Some(f64::INFINITY),
            [0, 0, _] => Some(f64::NEG_INFINITY),
            _ => Some(f64::NAN),
        };
        let biased = digits
            .iter()
            .rev()
            .fold(BigInt::zero(), |total, &sum| (total << 32) + sum);
        let mantissa = if self.signed {
            biased - (BigInt::from(count) << self.bits)
        } else {
            biased
        };
        Total {
            mantissa,
            exponent: self.exponent,
            special,
        }
    }

    /// How many words hold the mantissa, as opposed to the counters of NaN and infinity.
    fn digits(&self) -> usize {
        (self.bits + u32::from(self.signed)).div_ceil(32) as usize
    }
}

/// An exact sum.
#[derive(Clone, Debug)]
pub struct Total {
    mantissa: BigInt,
    exponent: i32,
    special: Option<f64>,
}

impl Total {
    /// The sum, where the numbers were integers.
    pub fn integer(&self) -> &BigInt {
        &self.mantissa
    }

    /// The sum over a positive `divisor`, rounded once to the nearest float, ties to even.
    pub fn divide_to_f64(&self, divisor: u64) -> f64 {
        if let Some(special) = self.special {
            return special;
        }
        let magnitude = round(self.mantissa.magnitude(), divisor, i64::from(self.exponent));
        if self.mantissa.sign() == Sign::Minus {
            -magnitude
        } else {
            magnitude
        }
    }

    /// The sum as a mantissa and a power of two to multiply it by, if the sum is finite.
    pub fn finite_parts(&self) -> Option<(&BigInt, i32)> {
        self.special
            .is_none()
            .then_some((&self.mantissa, self.exponent))
    }

    /// Adds another exact sum, whose numbers may have had another layout.
    pub fn add(&mut self, other: &Total) {
        let exponent = self.exponent.min(other.exponent);
        self.mantissa <<= self.exponent - exponent;
        self.mantissa += &other.mantissa << (other.exponent - exponent);
        self.exponent = exponent;

        // Infinities of opposite signs make NaN.
        if let Some(special) = other.special {
            self.special = Some(self.special.unwrap_or(0.0) + special);
        }
    }

    /// The number `mantissa` × 2^`exponent`.
    pub fn scaled(mantissa: BigInt, exponent: i32) -> Self {
        Self {
            mantissa,
            exponent,
            special: None,
        }
    }
}

/// The float nearest to numerator / divisor × 2^exponent, with ties to even.
fn round(numerator: &BigUint, divisor: u64, exponent: i64) -> f64 {
    if numerator.is_zero() {
        return 0.0;
    }
    // The shift leaves a quotient of at least 64 bits, so the remainder matters only as a sticky
    // bit.
    let scaled: BigUint = numerator << 128u32;
    let (quotient, inexact) = (&scaled / divisor, !(&scaled % divisor).is_zero());
    let exponent = exponent - 128;
    let last_place = (quotient.bits() as i64 + exponent - 53).max(-1074);
    let dropped = (last_place - exponent) as u64;
    let kept = (&quotient >> dropped)
        .to_u64()
        .expect("at most 53 bits are kept");
    let past_half = inexact || quotient.trailing_zeros() < Some(dropped - 1);
    let up = quotient.bit(dropped - 1) && (past_half || kept & 1 == 1);
    // The hidden bit of a normal number carries into the exponent field, as does rounding up to
    // 2^53.
    let bits = (((last_place + 1074) as u128) << 52) + u128::from(kept) + u128::from(up);
    f64::from_bits(bits.min(f64::INFINITY.to_bits().into()) as u64)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    fn total<T: Into<Number> + Copy>(values: &[T]) -> Total {
        let layout = Layout::covering(values.iter().map(|&value| value.into()));
        assert!(layout.is_valid());
        let sum = |index| {
            values
                .iter()
                .map(|&value| u64::from(layout.word(&value.into(), index)))
                .sum()
        };
        layout.total(
            &(0..layout.words()).map(sum).collect::<Vec<u64>>(),
            values.len() as u64,
        )
    }

    #[test]
    fn integer_sums_are_exact_at_every_width() {
        for shift in 0..128 {
            let (low, high) = (i128::MIN >> shift, i128::MAX >> shift);
            for values in [
                vec![low, low, high],
                vec![high, high],
                vec![low],
                vec![-1, 0, high],
                vec![0],
            ] {
                assert_eq!(
                    total(&values).integer(),
                    &values.iter().map(|&v| BigInt::from(v)).sum::<BigInt>()
                );
            }
        }
    }

    #[test]
    fn one_addition_or_division_rounds_as_the_hardware_does() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..20_000 {
            let bits = rng.random::<u64>() >> [0, 0, 11, 60][rng.random_range(0..4)];
            let (a, b) = (
                f64::from_bits(bits),
                f64::from_bits(bits ^ rng.random::<u64>() & 0x83ff << 48),
            );
            let divisor = rng.random_range(1..u32::MAX) >> rng.random_range(0..31) | 1;
            if a.is_finite() && b.is_finite() {
                assert_eq!(total(&[a, b]).divide_to_f64(1), a + b, "{a:e} + {b:e}");
                assert_eq!(
                    total(&[a]).divide_to_f64(divisor.into()),
                    a / f64::from(divisor),
                    "{a:e}"
                );
            }
        }
    }

    #[test]
    fn float_sums_ignore_order_and_keep_their_specials() {
        let sum = |values: &[f64]| total(values).divide_to_f64(1);
        assert_eq!(sum(&[1e16, 1.0, -1e16]), 1.0);
        assert_eq!(
            sum(&[f64::MAX, f64::MAX, 5e-324, f64::MIN, f64::MIN]),
            5e-324
        );
        assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::INFINITY);
        assert_eq!(total(&[f64::MAX, f64::MAX]).divide_to_f64(2), f64::MAX);
        assert_eq!(total(&[5e-324]).divide_to_f64(2), 0.0);
        assert_eq!(sum(&[-1.5, f64::NEG_INFINITY]), f64::NEG_INFINITY);
        assert!(
            sum(&[f64::INFINITY, f64::NEG_INFINITY]).is_nan() && sum(&[2.0, f64::NAN]).is_nan()
        );
    }
}
