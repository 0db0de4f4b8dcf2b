//! The two ways to apply a bucket's weights, one for each stacked index, to a factor's vectors.
//!
//! [`SmallWeights`] multiply a share each time that a one of the matrix selects it, so that only
//! the vectors need stay in cache. Any other weights multiply copies of the vectors ahead of time,
//! in [`weighted_copies`], which leaves only additions.

use pirql_math::Vectors;

use super::arithmetic::{gap, multiply};
use super::instruction_set::InstructionSet;
use super::parts;
use super::vectorised::Vectorised;

/// The fewest elements that one core multiplies by weights at a time.
const LEAST_PART: usize = 1 << 14;

/// A bucket's weights, all of which are small.
pub(super) struct SmallWeights {
    /// One for each stacked index.
    pub(super) weights: Vec<SmallWeight>,
    pub(super) height: IndexHeight,
}

impl SmallWeights {
    /// The weights of indexes with this many keys each. `None` unless every weight is small.
    pub(super) fn new<const N: usize>(weights: &Vectors, keys: usize) -> Option<Self> {
        let (elements, _) = weights.limbs().as_chunks::<N>();
        let mut weights = Vec::with_capacity(elements.len());
        for element in elements {
            weights.push(SmallWeight::new(element)?);
        }

        Some(Self {
            weights,
            height: IndexHeight::new(keys as u32),
        })
    }
}

/// A weight of either sign that is below 2^31, as the Lagrange weights of a few slots are.
#[derive(Clone, Copy)]
pub(super) struct SmallWeight {
    magnitude: u64,
    /// All ones if the weight is negative, and otherwise 0.
    sign: u64,
    /// The lowest limb of a correction that is added to each product. Its other limbs are `sign`.
    offset: u64,
}

impl SmallWeight {
    const BOUND: u64 = 1 << 31;

    /// `None` unless the element, or the modulus less the element, is below 2^31.
    fn new<const N: usize>(weight: &[u64; N]) -> Option<Self> {
        let upper_limbs = &weight[1..];
        if weight[0] < Self::BOUND && upper_limbs.iter().all(|&limb| limb == 0) {
            return Some(Self {
                magnitude: weight[0],
                sign: 0,
                offset: 0,
            });
        }

        // Above its lowest limb, the modulus is all ones.
        let modulus_low = gap::<N>().wrapping_neg();
        let magnitude = modulus_low.wrapping_sub(weight[0]);
        if magnitude < Self::BOUND && upper_limbs.iter().all(|&limb| limb == u64::MAX) {
            // In the field, the bitwise complement of x is gap − 1 − x. So −x · magnitude is that
            // complement times the magnitude, plus the modulus less (gap − 1) · magnitude.
            return Some(Self {
                magnitude,
                sign: u64::MAX,
                offset: modulus_low - (gap::<N>() - 1) * magnitude,
            });
        }
        None
    }

    /// Adds an element times this weight to unreduced sums. It adds less than 2^96 to each.
    #[inline(always)]
    pub(super) fn add_product<const N: usize>(&self, element: &[u64; N], sums: &mut [u128; N]) {
        for limb in 0..N {
            let product = u128::from(element[limb] ^ self.sign) * u128::from(self.magnitude);
            let offset = if limb == 0 { self.offset } else { self.sign };
            sums[limb] += product + u128::from(offset);
        }
    }
}

/// How many rows each stacked index has, in a form that is quick to divide by.
#[derive(Clone, Copy)]
pub(super) struct IndexHeight {
    keys: u32,
    /// About 2^32 / `keys`.
    reciprocal: u32,
}

/// Which stacked index a row belongs to, and which of that index's keys it stands for.
pub(super) struct StackedRow {
    pub(super) index: u32,
    pub(super) key: u32,
}

impl IndexHeight {
    fn new(keys: u32) -> Self {
        Self {
            keys,
            reciprocal: u32::MAX / keys.max(1),
        }
    }

    /// Divides a row by the height. Unlike a division, multiplying by the reciprocal vectorises. It
    /// gives a quotient that is at most one too low, which is then corrected.
    #[inline(always)]
    pub(super) fn split(self, row: u32) -> StackedRow {
        let index = ((u64::from(row) * u64::from(self.reciprocal)) >> 32) as u32;
        let key = row.wrapping_sub(index.wrapping_mul(self.keys));
        if key >= self.keys {
            StackedRow {
                index: index.wrapping_add(1),
                key: key.wrapping_sub(self.keys),
            }
        } else {
            StackedRow { index, key }
        }
    }
}

/// A copy of the elements times each weight, end to end.
pub(super) fn weighted_copies<const N: usize>(
    instructions: InstructionSet,
    elements: &[[u64; N]],
    weights: &Vectors,
) -> Vec<[u64; N]> {
    if elements.is_empty() {
        return Vec::new();
    }
    let (weights, _) = weights.limbs().as_chunks();
    let mut copies = vec![[0; N]; weights.len() * elements.len()];

    let copies_a_part = LEAST_PART.div_ceil(elements.len());
    let outputs = copies.chunks_mut(copies_a_part * elements.len());
    let inputs = weights.chunks(copies_a_part);
    parts::for_each(outputs.zip(inputs), |(copies, weights)| {
        for (out, weight) in copies.chunks_mut(elements.len()).zip(weights) {
            instructions.run(WeightedCopy {
                elements,
                weight,
                out,
            });
        }
    });
    copies
}

/// Writes the elements times one weight to `out`.
struct WeightedCopy<'a, const N: usize> {
    elements: &'a [[u64; N]],
    weight: &'a [u64; N],
    out: &'a mut [[u64; N]],
}

impl<const N: usize> Vectorised for WeightedCopy<'_, N> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let weight = *self.weight;
        for (out, element) in self.out.iter_mut().zip(self.elements) {
            *out = multiply(element, &weight);
        }
    }
}
