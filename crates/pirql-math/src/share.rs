//! Shamir sharing of selections, and of their check vectors.

use std::fmt;

use ark_ff::{BigInteger, PrimeField};
use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};

use crate::field::{from_limbs, push_limbs, uniform};
use crate::goldilocks::with_fastest;
use crate::polynomial::{Basis, server_coordinate, slot_coordinate};
use crate::{Field, Scheme, ServerId, Slot, Vectors, with_field};

/// A secret 0/1 vector and the slot that carries it.
#[derive(Clone)]
pub struct Selection {
    slot: Slot,
    ones: Vec<u32>,
}

impl Selection {
    /// The vector with a one at each of these positions. With none, it is a dummy.
    pub fn new(slot: Slot, ones: impl IntoIterator<Item = u32>) -> Self {
        let mut ones: Vec<u32> = ones.into_iter().collect();
        ones.sort_unstable();
        ones.dedup();
        Self { slot, ones }
    }
}

impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Selection(..)")
    }
}

/// The secret, non-zero α of one request. A right answer to α·q is α times the answer to q.
pub struct Check(Vec<u64>);

impl Check {
    /// Draws a new α from the operating system's randomness.
    pub fn draw(field: Field) -> Self {
        let mut rng = generator();
        with_field!(field, F => loop {
            let alpha: F = uniform(&mut rng);
            if alpha != F::from(0u8) {
                break Self(alpha.into_bigint().as_ref().to_vec());
            }
        })
    }

    pub(crate) fn alpha<F: PrimeField>(&self) -> F {
        from_limbs(&self.0)
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Check(..)")
    }
}

impl Scheme {
    /// Shares vectors of `length` elements, each carrying selections at distinct slots. Returns what each
    /// server gets, in order.
    ///
    /// With a check, each vector is followed by its check vector, which has masks of its own.
    pub fn share(
        &self,
        length: usize,
        vectors: &[Vec<Selection>],
        check: Option<&Check>,
    ) -> Vec<Vectors> {
        let mut rng = generator();
        let shares = with_fastest!(self.field(), F => {
            let scales: Vec<F> = [F::from(1u8)].into_iter().chain(check.map(Check::alpha)).collect();
            share_with(self.servers(), self.privacy(), length, vectors, &scales, || uniform(&mut rng))
        });
        let count = vectors.len() * (1 + usize::from(check.is_some()));
        let wrap =
            |limbs| Vectors::new(self.field(), count, limbs).expect("a request has a vector");
        shares.into_iter().map(wrap).collect()
    }
}

/// Seeded anew for each use. One that lasted would repeat its masks in a forked process or a cloned machine.
fn generator() -> StdRng {
    StdRng::try_from_rng(&mut SysRng)
        .expect("nothing can be private without the operating system's randomness")
}

/// Shares each vector once for each scale, drawing `privacy` masks for every element.
///
/// The masks are the shares of the first `privacy` servers. With the selections at their slots they fix the
/// polynomial, which is thus uniform among those of its degree that carry the selections.
fn share_with<F: PrimeField>(
    servers: u32,
    privacy: u32,
    length: usize,
    vectors: &[Vec<Selection>],
    scales: &[F],
    mut next_mask: impl FnMut() -> F,
) -> Vec<Vec<u64>> {
    let privacy = privacy as usize;
    let coordinates: Vec<F> = (0..servers)
        .map(|id| server_coordinate(ServerId(id)))
        .collect();
    // By vector, then by server past the masked ones: the weights of the masks, then those of the slots.
    let weights: Vec<Vec<Vec<F>>> = vectors
        .iter()
        .map(|selections| {
            let slots = selections
                .iter()
                .map(|selection| slot_coordinate(selection.slot));
            let basis = Basis::new(
                coordinates[..privacy]
                    .iter()
                    .copied()
                    .chain(slots)
                    .collect(),
            );
            coordinates[privacy..]
                .iter()
                .map(|&x| basis.at(x))
                .collect()
        })
        .collect();
    let mut ones: Vec<Vec<&[u32]>> = vectors
        .iter()
        .map(|vector| vector.iter().map(|selection| &selection.ones[..]).collect())
        .collect();

    let size = length * vectors.len() * scales.len() * F::BigInt::NUM_LIMBS;
    let mut shares: Vec<Vec<u64>> = (0..servers).map(|_| Vec::with_capacity(size)).collect();
    let (masked, derived) = shares.split_at_mut(privacy);
    let mut masks = vec![F::zero(); privacy];
    let mut selected = Vec::new();
    for position in 0..length as u32 {
        for (ones, weights) in ones.iter_mut().zip(&weights) {
            selected.clear();
            for (index, rest) in ones.iter_mut().enumerate() {
                if rest.first() == Some(&position) {
                    *rest = &rest[1..];
                    selected.push(privacy + index);
                }
            }
            for scale in scales {
                for (mask, share) in masks.iter_mut().zip(masked.iter_mut()) {
                    *mask = next_mask();
                    push_limbs(*mask, share);
                }
                for (weights, share) in weights.iter().zip(derived.iter_mut()) {
                    let mut sum = F::ZERO;
                    for (mask, weight) in masks.iter().zip(weights) {
                        sum += *mask * weight;
                    }
                    for &index in &selected {
                        sum += weights[index] * scale;
                    }
                    push_limbs(sum, share);
                }
            }
        }
    }
    assert!(
        ones.iter().flatten().all(|rest| rest.is_empty()),
        "a selection is longer than its vector"
    );
    shares
}

#[cfg(test)]
mod tests;
