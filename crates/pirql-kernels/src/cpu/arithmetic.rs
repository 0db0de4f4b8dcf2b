//! Arithmetic modulo 2^(64 N) − gap, on plain little-endian limbs.

use pirql_math::Field;

const LOW: u64 = u32::MAX as u64;

/// A plane's element is cut into three digits of this many bits. A digit times a word is below 2^54, so a
/// `u64` holds the sum of [`DIGIT_SUMMANDS`] such products.
pub(super) const DIGIT_BITS: u32 = 22;
pub(super) const DIGIT_SUMMANDS: usize = 1024;

#[inline(always)]
pub(super) fn digits(element: u64) -> [u32; 3] {
    const MASK: u64 = (1 << DIGIT_BITS) - 1;
    [
        (element & MASK) as u32,
        (element >> DIGIT_BITS & MASK) as u32,
        (element >> (2 * DIGIT_BITS)) as u32,
    ]
}

#[inline(always)]
pub(super) fn join_digits(sums: [u64; 3]) -> u128 {
    u128::from(sums[0])
        + (u128::from(sums[1]) << DIGIT_BITS)
        + (u128::from(sums[2]) << (2 * DIGIT_BITS))
}

/// Reduces elements, each given as the sums of its N planes.
pub(super) fn reduce_all<const N: usize>(sums: &[u128]) -> Vec<u64> {
    sums.as_chunks::<N>()
        .0
        .iter()
        .map(reduce)
        .collect::<Vec<_>>()
        .into_flattened()
}

/// The element Σ sums[i] · 2^(64 i).
#[inline(always)]
pub(super) fn reduce<const N: usize>(sums: &[u128; N]) -> [u64; N] {
    if N == 1 {
        return [reduce_64(sums[0] as u64, (sums[0] >> 64) as u64); N];
    }
    let mut carry = 0;
    let limbs = std::array::from_fn(|limb| {
        let low = u128::from(sums[limb] as u64) + carry;
        carry = (low >> 64) + (sums[limb] >> 64);
        low as u64
    });
    fold(limbs, carry)
}

#[inline(always)]
pub(super) fn multiply<const N: usize>(a: &[u64; N], b: &[u64; N]) -> [u64; N] {
    if N == 1 {
        return [multiply_64(a[0], b[0]); N];
    }
    let mut halves = [[0; N]; 2];
    let product = halves.as_flattened_mut();
    for i in 0..N {
        let mut carry = 0;
        for j in 0..N {
            (product[i + j], carry) = a[i].carrying_mul_add(b[j], product[i + j], carry);
        }
        product[i + N] = carry;
    }
    let [mut low, high] = halves;
    let mut carry = 0;
    for limb in 0..N {
        (low[limb], carry) = high[limb].carrying_mul_add(gap::<N>(), low[limb], carry);
    }
    fold(low, carry.into())
}

/// A weight of either sign that is below 2^31, as the Lagrange weights of a few slots are.
#[derive(Clone, Copy)]
pub(super) struct SmallWeight {
    magnitude: u64,
    /// All ones if the weight is negative.
    sign: u64,
    offset: u64,
}

impl SmallWeight {
    pub(super) fn new<const N: usize>(weight: &[u64; N]) -> Option<Self> {
        let modulus = gap::<N>().wrapping_neg();
        let with = |sign: u64, magnitude: u64| {
            (magnitude < 1 << 31 && weight[1..].iter().all(|&limb| limb == sign))
                .then_some(magnitude)
        };
        // The complement of x is gap − 1 − x, so −x · w is that times w, plus the modulus less (gap − 1) · w.
        let negative = |magnitude| Self {
            magnitude,
            sign: u64::MAX,
            offset: modulus - (gap::<N>() - 1) * magnitude,
        };
        let positive = |magnitude| Self {
            magnitude,
            sign: 0,
            offset: 0,
        };
        with(0, weight[0])
            .map(positive)
            .or_else(|| with(u64::MAX, modulus.wrapping_sub(weight[0])).map(negative))
    }

    /// Adds less than 2^96 to each plane's sum.
    #[inline(always)]
    pub(super) fn add_product<const N: usize>(&self, element: &[u64; N], sums: &mut [u128; N]) {
        for limb in 0..N {
            let offset = if limb == 0 { self.offset } else { self.sign };
            sums[limb] += u128::from(element[limb] ^ self.sign) * u128::from(self.magnitude)
                + u128::from(offset);
        }
    }
}

const fn gap<const N: usize>() -> u64 {
    Field::ALL[N.ilog2() as usize].gap()
}

/// Reduces limbs + excess · 2^(64 N) in a wide field, where excess < 2^66 and 2^(64 N) is the gap.
#[inline(always)]
fn fold<const N: usize>(limbs: [u64; N], excess: u128) -> [u64; N] {
    let (sum, wrapped) = add_small(limbs, excess * u128::from(gap::<N>()));
    // A sum that wrapped is below 2^76 and owes one gap. One that reaches the modulus wraps with one more.
    let (shifted, too_large) = add_small(sum, gap::<N>().into());
    if wrapped | too_large { shifted } else { sum }
}

#[inline(always)]
fn add_small<const N: usize>(mut limbs: [u64; N], mut carry: u128) -> ([u64; N], bool) {
    for limb in &mut limbs {
        carry += u128::from(*limb);
        *limb = carry as u64;
        carry >>= 64;
    }
    (limbs, carry != 0)
}

/// Built from 32-bit products, which vector units have, and free of branches, so that loops vectorise.
#[inline(always)]
fn multiply_64(a: u64, b: u64) -> u64 {
    let lowest = (a & LOW).wrapping_mul(b & LOW);
    let middle = (a >> 32).wrapping_mul(b & LOW).wrapping_add(lowest >> 32);
    let other_middle = (a & LOW).wrapping_mul(b >> 32).wrapping_add(middle & LOW);
    let high = (a >> 32)
        .wrapping_mul(b >> 32)
        .wrapping_add(middle >> 32)
        .wrapping_add(other_middle >> 32);
    reduce_64(other_middle << 32 | lowest & LOW, high)
}

/// Reduces low + high · 2^64 modulo 2^64 − 2^32 + 1, where 2^64 is 2^32 − 1 and 2^96 is −1.
#[inline(always)]
pub(super) fn reduce_64(low: u64, high: u64) -> u64 {
    let difference = low.wrapping_sub(high >> 32);
    let difference = if low < high >> 32 {
        difference.wrapping_sub(LOW)
    } else {
        difference
    };
    let sum = difference.wrapping_add((high << 32).wrapping_sub(high & LOW));
    let shifted = sum.wrapping_add(LOW);
    if (sum < difference) | (shifted < sum) {
        shifted
    } else {
        sum
    }
}
