//! Shamir sharing of selections, and of their check vectors.

use std::fmt;

use ark_ff::{BigInteger, PrimeField};
use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};

use crate::field::{from_limbs, uniform};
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

    /// The whole vector, with a byte for each position. Every position takes the same steps.
    fn bits(&self, length: usize) -> Vec<u8> {
        let mut bits = Vec::with_capacity(length);
        let mut found = 0;
        for position in 0..length as u32 {
            // The last of the ones stands in for those past it, and then matches no position.
            let place = found.min(self.ones.len().saturating_sub(1));
            let is_selected = self.ones.get(place) == Some(&position);
            found += usize::from(is_selected);
            bits.push(u8::from(is_selected));
        }
        assert!(
            found == self.ones.len(),
            "a selection is longer than its vector"
        );
        bits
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
    /// Shares vectors of `length` elements, each carrying selections at distinct slots. Returns
    /// what each server gets, in order.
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

/// A generator that is seeded anew for each use. One that lasted would repeat its masks in a forked
/// process or a cloned machine.
fn generator() -> StdRng {
    StdRng::try_from_rng(&mut SysRng)
        .expect("nothing can be private without the operating system's randomness")
}

/// Shares each vector once for each scale, drawing `privacy` masks for every element.
///
/// The masks are the shares of the first `privacy` servers. With the selections at their slots they
/// fix the polynomial, which is thus uniform among those of its degree that carry the selections.
///
/// A selected position takes the same arithmetic as any other. A later round is shared after the
/// padded gap, where servers could time any difference.
fn share_with<F: PrimeField>(
    servers: u32,
    privacy: u32,
    length: usize,
    vectors: &[Vec<Selection>],
    scales: &[F],
    mut next_mask: impl FnMut() -> F,
) -> Vec<Vec<u64>> {
    // The elements come by position, then vector, then scale. So each pair of a vector and a scale
    // has every so many of them.
    let stride = vectors.len() * scales.len();
    let limbs = length * stride * F::BigInt::NUM_LIMBS;
    let mut shares = vec![vec![0; limbs]; servers as usize];
    let (masked, derived) = shares.split_at_mut(privacy as usize);
    for element in 0..length * stride {
        for share in masked.iter_mut() {
            write_element(share, element, next_mask());
        }
    }

    for (nth_vector, selections) in vectors.iter().enumerate() {
        let basis = basis_of::<F>(privacy, selections);
        let bits: Vec<Vec<u8>> = selections.iter().map(|own| own.bits(length)).collect();

        // Each other server's share is a weighted sum of the masks and of the selections.
        for (id, share) in (privacy..).zip(derived.iter_mut()) {
            let weights = basis.at(server_coordinate(ServerId(id)));
            let (mask_weights, slot_weights) = weights.split_at(masked.len());

            for (nth_scale, scale) in scales.iter().enumerate() {
                let first = nth_vector * scales.len() + nth_scale;
                let terms: Vec<[F; 2]> = slot_weights
                    .iter()
                    .map(|weight| [F::ZERO, *weight * scale])
                    .collect();

                for position in 0..length {
                    let element = first + position * stride;
                    let mut sum = F::ZERO;
                    for (masks, weight) in masked.iter().zip(mask_weights) {
                        sum += read_element::<F>(masks, element) * weight;
                    }
                    for (bits, term) in bits.iter().zip(&terms) {
                        sum += term[usize::from(bits[position] & 1)];
                    }
                    write_element(share, element, sum);
                }
            }
        }
    }
    shares
}

/// The Lagrange basis of the masked servers' coordinates, followed by those of the slots.
fn basis_of<F: PrimeField>(privacy: u32, selections: &[Selection]) -> Basis<F> {
    let mut points = Vec::new();
    for id in 0..privacy {
        points.push(server_coordinate(ServerId(id)));
    }
    for selection in selections {
        points.push(slot_coordinate(selection.slot));
    }
    Basis::new(points)
}

#[inline]
fn read_element<F: PrimeField>(limbs: &[u64], nth: usize) -> F {
    let width = F::BigInt::NUM_LIMBS;
    from_limbs(&limbs[nth * width..][..width])
}

#[inline]
fn write_element<F: PrimeField>(limbs: &mut [u64], nth: usize, element: F) {
    let width = F::BigInt::NUM_LIMBS;
    limbs[nth * width..][..width].copy_from_slice(element.into_bigint().as_ref());
}

#[cfg(test)]
mod tests;
