//! Arithmetic modulo 2^(64 N) − gap, on plain little-endian limbs.

use pirql_math::{Field, reduce_64};

/// The lower 32 bits of a limb. It is also 2^32 − 1, the gap of the 64-bit field.
const LOW: u64 = u32::MAX as u64;

/// A plane's element is cut into three digits of this many bits.
const DIGIT_BITS: u32 = 22;

/// A digit times a word is below 2^54, so a `u64` holds the sum of this many such products.
pub(super) const DIGIT_SUMMANDS: usize = 1024;

/// The three digits of a plane's element, lowest first.
#[inline(always)]
pub(super) fn digits(element: u64) -> [u32; 3] {
    const MASK: u64 = (1 << DIGIT_BITS) - 1;
    [
        (element & MASK) as u32,
        ((element >> DIGIT_BITS) & MASK) as u32,
        (element >> (2 * DIGIT_BITS)) as u32,
    ]
}

/// A sum of products with whole elements, from the sums of the products with each digit.
#[inline(always)]
pub(super) fn join_digits(sums: [u64; 3]) -> u128 {
    u128::from(sums[0])
        + (u128::from(sums[1]) << DIGIT_BITS)
        + (u128::from(sums[2]) << (2 * DIGIT_BITS))
}

/// Adds each limb of an element to its plane's unreduced sum.
#[inline(always)]
pub(super) fn add_limbs<const N: usize>(element: &[u64; N], sums: &mut [u128; N]) {
    for limb in 0..N {
        sums[limb] += u128::from(element[limb]);
    }
}

/// Reduces elements, each given as the sums of its N planes, and returns their limbs.
pub(super) fn reduce_all<const N: usize>(sums: &[u128]) -> Vec<u64> {
    let (unreduced, _) = sums.as_chunks::<N>();
    let elements: Vec<[u64; N]> = unreduced.iter().map(reduce).collect();
    elements.into_flattened()
}

/// The element Σ sums\[i\] · 2^(64 i).
#[inline(always)]
pub(super) fn reduce<const N: usize>(sums: &[u128; N]) -> [u64; N] {
    if N == 1 {
        return [reduce_64(sums[0] as u64, (sums[0] >> 64) as u64); N];
    }

    // Carry the upper half of each sum into the next limb.
    let mut limbs = [0; N];
    let mut carry = 0;
    for limb in 0..N {
        let low = u128::from(sums[limb] as u64) + carry;
        limbs[limb] = low as u64;
        carry = (low >> 64) + (sums[limb] >> 64);
    }
    reduce_excess(limbs, carry)
}

/// The product of two elements.
#[inline(always)]
pub(super) fn multiply<const N: usize>(a: &[u64; N], b: &[u64; N]) -> [u64; N] {
    if N == 1 {
        return [multiply_64(a[0], b[0]); N];
    }

    // Long multiplication gives a product of 2 N limbs.
    let mut halves = [[0; N]; 2];
    let product = halves.as_flattened_mut();
    for i in 0..N {
        let mut carry = 0;
        for j in 0..N {
            (product[i + j], carry) = a[i].carrying_mul_add(b[j], product[i + j], carry);
        }
        product[i + N] = carry;
    }

    // In the field, 2^(64 N) is the gap, so the upper half times the gap is added to the lower.
    let [mut low, high] = halves;
    let mut carry = 0;
    for limb in 0..N {
        (low[limb], carry) = high[limb].carrying_mul_add(gap::<N>(), low[limb], carry);
    }
    reduce_excess(low, carry.into())
}

/// How far the modulus of the field with N limbs is below 2^(64 N).
pub(super) const fn gap<const N: usize>() -> u64 {
    Field::ALL[N.ilog2() as usize].gap()
}

/// Reduces limbs + excess · 2^(64 N) in a field of several limbs, where the excess is below 2^66.
#[inline(always)]
fn reduce_excess<const N: usize>(limbs: [u64; N], excess: u128) -> [u64; N] {
    // In the field, 2^(64 N) is the gap.
    let (sum, wrapped) = overflowing_add(limbs, excess * u128::from(gap::<N>()));

    // Adding the gap once more mends both ways in which the sum can be wrong. A sum that wrapped
    // lost 2^(64 N), and is below 2^76, so it cannot wrap again. A sum that reaches the modulus
    // does wrap, which subtracts the modulus.
    let (mended, too_large) = overflowing_add(sum, gap::<N>().into());
    if wrapped | too_large { mended } else { sum }
}

/// Adds a number to limbs modulo 2^(64 N), and tells whether the sum wrapped.
#[inline(always)]
fn overflowing_add<const N: usize>(mut limbs: [u64; N], addend: u128) -> ([u64; N], bool) {
    let mut carry = addend;
    for limb in &mut limbs {
        carry += u128::from(*limb);
        *limb = carry as u64;
        carry >>= 64;
    }
    (limbs, carry != 0)
}

/// The product of two elements of the 64-bit field.
///
/// It is built from 32-bit products, which vector units have, and is free of branches, so that
/// loops vectorise. No step wraps: a product of two halves leaves room for two more halves.
#[inline(always)]
fn multiply_64(a: u64, b: u64) -> u64 {
    let lowest = (a & LOW).wrapping_mul(b & LOW);
    let middle = (a >> 32).wrapping_mul(b & LOW).wrapping_add(lowest >> 32);
    let other_middle = (a & LOW).wrapping_mul(b >> 32).wrapping_add(middle & LOW);
    let highest = (a >> 32).wrapping_mul(b >> 32);

    let low = (other_middle << 32) | (lowest & LOW);
    let high = highest
        .wrapping_add(middle >> 32)
        .wrapping_add(other_middle >> 32);
    reduce_64(low, high)
}
