//! The points at which servers and slots lie on a polynomial, and Lagrange interpolation.

use ark_ff::{PrimeField, batch_inversion};

use crate::field::push_limbs;
use crate::{Field, ServerId, Slot, Vectors, with_field};

/// What each index of a batched keyword weighs in one server's bucket.
///
/// The keyword is the polynomial matrix that equals index j at slot j, so its value at a server is
/// the sum of the indexes, each times its Lagrange basis polynomial there.
pub fn slot_weights(field: Field, slots: u32, server: ServerId) -> Vectors {
    with_field!(field, F => {
        let points: Vec<F> = (0..slots).map(|slot| slot_coordinate(Slot(slot))).collect();
        let mut limbs = Vec::new();
        for weight in Basis::new(points).at(server_coordinate(server)) {
            push_limbs(weight, &mut limbs);
        }
        Vectors::new(field, 1, limbs).expect("field elements are reduced")
    })
}

/// Server i lies at −1 − i. The protocol fixes this so that no server can claim a slot's point,
/// where its share would be the secret itself.
pub(crate) fn server_coordinate<F: PrimeField>(server: ServerId) -> F {
    -F::from(u64::from(server.0) + 1)
}

pub(crate) fn slot_coordinate<F: PrimeField>(slot: Slot) -> F {
    F::from(slot.0)
}

/// The Lagrange basis polynomials of distinct points.
pub(crate) struct Basis<F> {
    points: Vec<F>,
    inverse_denominators: Vec<F>,
}

impl<F: PrimeField> Basis<F> {
    pub(crate) fn new(points: Vec<F>) -> Self {
        let mut inverse_denominators: Vec<F> = (0..points.len())
            .map(|own| distances(&points, own, points[own]))
            .collect();
        batch_inversion(&mut inverse_denominators);
        Self {
            points,
            inverse_denominators,
        }
    }

    /// The weights that turn a polynomial's values at the points into its value at `x`.
    pub(crate) fn at(&self, x: F) -> Vec<F> {
        let weight = |(own, inverse): (usize, &F)| distances(&self.points, own, x) * inverse;
        self.inverse_denominators
            .iter()
            .enumerate()
            .map(weight)
            .collect()
    }
}

/// The product of the differences between `x` and every point but one.
fn distances<F: PrimeField>(points: &[F], skipped: usize, x: F) -> F {
    points
        .iter()
        .enumerate()
        .filter(|(index, _)| *index != skipped)
        .map(|(_, point)| x - point)
        .product()
}
