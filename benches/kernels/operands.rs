//! Shares to multiply.

use ark_ff::PrimeField;
use pirql_math::field::from_limbs;
use pirql_math::{Field, Vectors};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Uniform vectors, as shares are.
pub(crate) fn vectors(field: Field, count: usize, length: usize) -> Vectors {
    let rng = &mut StdRng::seed_from_u64(length as u64);
    let limbs = (0..count * length * field.limbs())
        .map(|_| rng.random_range(0..field.gap().wrapping_neg()));
    Vectors::new(field, count, limbs.collect()).expect("every limb is below the modulus's lowest")
}

/// One of some vectors, as `ark-ff` holds it.
pub(crate) fn elements<F: PrimeField>(vectors: &Vectors, nth: usize) -> Vec<F> {
    (0..vectors.length())
        .map(|position| from_limbs(vectors.element(position, nth)))
        .collect()
}
