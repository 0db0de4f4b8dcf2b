//! The 64-bit field on plain integers, for a client's loops over shares and answers.
//!
//! The types of `ark-ff` convert every element to Montgomery form and back, and branch on its
//! value. The modulus 2^64 − 2^32 + 1 reduces by shifts and additions alone, and so needs neither.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use ark_ff::{BigInt, Field, Fp, FpConfig, SqrtPrecomputation};

/// How far the modulus lies below 2^64. It is also the mask of a number's lower 32 bits.
const GAP: u64 = u32::MAX as u64;

const MODULUS: u64 = GAP.wrapping_neg();

/// Reduces low + high · 2^64 modulo 2^64 − 2^32 + 1, where 2^64 is 2^32 − 1 and 2^96 is −1.
#[inline(always)]
pub fn reduce_64(low: u64, high: u64) -> u64 {
    // Subtract the top 32 bits. A borrow adds 2^64, which is taken off again as 2^32 − 1.
    let top = high >> 32;
    let mut difference = low.wrapping_sub(top);
    if low < top {
        difference = difference.wrapping_sub(GAP);
    }

    // Add the next 32 bits times 2^32 − 1.
    let sum = difference.wrapping_add((high << 32).wrapping_sub(high & GAP));

    // Adding the gap mends both a sum that wrapped and a sum that reaches the modulus.
    let mended = sum.wrapping_add(GAP);
    let wrapped = sum < difference;
    let too_large = mended < sum;
    select_unpredictable(wrapped | too_large, mended, sum)
}

/// An element of the same field as [`F64`](crate::field::F64), held as its own value.
pub(crate) type Goldilocks = Fp<Plain, 1>;

/// The arithmetic of [`Goldilocks`].
pub(crate) struct Plain;

impl FpConfig<1> for Plain {
    const MODULUS: BigInt<1> = BigInt([MODULUS]);
    const GENERATOR: Goldilocks = element(7);
    const ZERO: Goldilocks = element(0);
    const ONE: Goldilocks = element(1);
    const NEG_ONE: Goldilocks = element(MODULUS - 1);
    const TWO_ADICITY: u32 = 32;
    const TWO_ADIC_ROOT_OF_UNITY: Goldilocks = element(1_753_635_133_440_165_772);
    const SQRT_PRECOMP: Option<SqrtPrecomputation<Goldilocks>> = None;

    #[inline]
    fn add_assign(a: &mut Goldilocks, b: &Goldilocks) {
        *a = subtract(value(a), MODULUS - value(b));
    }

    #[inline]
    fn sub_assign(a: &mut Goldilocks, b: &Goldilocks) {
        *a = subtract(value(a), value(b));
    }

    #[inline]
    fn double_in_place(a: &mut Goldilocks) {
        *a += *a;
    }

    #[inline]
    fn neg_in_place(a: &mut Goldilocks) {
        *a = subtract(0, value(a));
    }

    #[inline]
    fn mul_assign(a: &mut Goldilocks, b: &Goldilocks) {
        let (low, high) = value(a).carrying_mul(value(b), 0);
        *a = element(reduce_64(low, high));
    }

    fn sum_of_products<const T: usize>(a: &[Goldilocks; T], b: &[Goldilocks; T]) -> Goldilocks {
        a.iter().zip(b).map(|(a, b)| *a * b).sum()
    }

    #[inline]
    fn square_in_place(a: &mut Goldilocks) {
        *a *= *a;
    }

    /// By Fermat's little theorem.
    fn inverse(a: &Goldilocks) -> Option<Goldilocks> {
        (value(a) != 0).then(|| a.pow([MODULUS - 2]))
    }

    #[inline]
    fn from_bigint(BigInt([number]): BigInt<1>) -> Option<Goldilocks> {
        (number < MODULUS).then_some(element(number))
    }

    #[inline]
    fn into_bigint(element: Goldilocks) -> BigInt<1> {
        element.0
    }
}

/// The element a − b, where a is below the modulus and b is at most the modulus.
#[inline]
fn subtract(a: u64, b: u64) -> Goldilocks {
    // A borrow adds 2^64, which is the gap more than the modulus.
    let (difference, borrowed) = a.overflowing_sub(b);
    element(difference.wrapping_sub(select_unpredictable(borrowed, GAP, 0)))
}

#[inline]
const fn element(number: u64) -> Goldilocks {
    Fp(BigInt([number]), PhantomData)
}

#[inline]
fn value(element: &Goldilocks) -> u64 {
    let BigInt([number]) = element.0;
    number
}

/// As [`with_field`](crate::with_field), with [`Goldilocks`] for the 64-bit field.
macro_rules! with_fastest {
    ($field:expr, $alias:ident => $body:expr) => {
        match $field {
            $crate::Field::Bits64 => {
                type $alias = $crate::goldilocks::Goldilocks;
                $body
            }
            wider => $crate::with_field!(wider, $alias => $body),
        }
    };
}
pub(crate) use with_fastest;

#[cfg(test)]
mod tests {
    use ark_ff::{FftField, PrimeField};
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::field::F64;

    /// What each operation gives for two numbers.
    fn outcomes<F: PrimeField<BigInt = BigInt<1>>>(a: u64, b: u64) -> [Option<BigInt<1>>; 8] {
        let a = F::from(a);
        let b = F::from(b);
        let results = [
            Some(a + b),
            Some(a - b),
            Some(a * b),
            Some(-a),
            Some(a.double()),
            Some(a.square()),
            Some(F::sum_of_products(&[a, b], &[b, b])),
            a.inverse(),
        ];
        results.map(|result| result.map(F::into_bigint))
    }

    #[test]
    fn every_operation_agrees_with_the_montgomery_form() {
        let mut numbers = vec![0, 1, 2, GAP - 1, GAP, GAP + 1, 1 << 48, 1 << 63];
        numbers.extend([MODULUS - GAP, MODULUS - 2, MODULUS - 1, MODULUS, u64::MAX]);
        let mut rng = StdRng::seed_from_u64(1);
        numbers.extend((0..100).map(|_| rng.next_u64()));

        for &a in &numbers {
            for &b in &numbers {
                assert_eq!(outcomes::<Goldilocks>(a, b), outcomes::<F64>(a, b));
            }
        }
    }

    #[test]
    fn the_constants_agree_with_the_montgomery_form() {
        assert_eq!(Goldilocks::MODULUS, F64::MODULUS);
        assert_eq!(
            Goldilocks::TWO_ADIC_ROOT_OF_UNITY.into_bigint(),
            F64::TWO_ADIC_ROOT_OF_UNITY.into_bigint()
        );
        assert_eq!(Goldilocks::from_bigint(Goldilocks::MODULUS), None);
    }
}
