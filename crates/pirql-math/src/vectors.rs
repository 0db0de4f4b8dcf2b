//! Vectors of field elements, as they travel and as kernels read them.

use std::fmt;

use crate::field::{from_limbs, push_limbs};
use crate::{Field, with_field};

/// Several vectors of one length, interleaved: position 0 of each, then position 1 of each, and so
/// on.
///
/// One read of memory thus serves all of them. An element is its little-endian limbs, below the
/// modulus.
#[derive(Clone, PartialEq, Eq)]
pub struct Vectors {
    field: Field,
    count: usize,
    limbs: Vec<u64>,
}

impl Vectors {
    /// Takes the limbs of `count` interleaved vectors. `None` if they are ragged or not reduced.
    pub fn new(field: Field, count: usize, limbs: Vec<u64>) -> Option<Self> {
        let whole = count > 0
            && limbs
                .len()
                .is_multiple_of(count.checked_mul(field.limbs())?);
        // Only a limb whose high half is all ones can pass a modulus, and looking for one
        // vectorises.
        let suspect = |limbs: &[u64]| {
            limbs
                .iter()
                .fold(false, |any, &limb| any | (limb >> 32 == 0xffff_ffff))
        };
        let exactly = |limbs: &[u64]| {
            limbs
                .chunks_exact(field.limbs())
                .all(|element| field.is_reduced(element))
        };
        let reduced = || {
            limbs
                .chunks(1024)
                .all(|limbs| !suspect(limbs) || exactly(limbs))
        };
        (whole && reduced()).then_some(Self {
            field,
            count,
            limbs,
        })
    }

    /// The field of the elements.
    pub fn field(&self) -> Field {
        self.field
    }

    /// How many vectors there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The elements in each vector.
    pub fn length(&self) -> usize {
        self.limbs.len() / (self.count * self.field.limbs())
    }

    /// Every limb, by position, then vector, then significance.
    pub fn limbs(&self) -> &[u64] {
        &self.limbs
    }

    /// The limbs of one element.
    #[inline]
    pub fn element(&self, position: usize, vector: usize) -> &[u64] {
        let width = self.field.limbs();
        &self.limbs[(position * self.count + vector) * width..][..width]
    }

    /// Turns sums of words into sums of the numbers that the words make up.
    ///
    /// The positions fall into groups of one size. The first `skipped` positions of a group are
    /// dropped, and the rest are cut into runs with the given `lengths`. A run holds one number's
    /// words, lowest first, and becomes one position.
    pub fn join_words(&self, skipped: usize, lengths: &[usize]) -> Self {
        with_field!(self.field, F => {
            let (base, mut limbs) = (F::from(1u64 << 32), Vec::new());
            for group in (0..self.length()).step_by(skipped + lengths.iter().sum::<usize>()) {
                let mut start = group + skipped;
                for length in lengths {
                    for vector in 0..self.count {
                        let words = (start..start + length).rev().map(|at| from_limbs::<F>(self.element(at, vector)));
                        push_limbs(words.reduce(|high, low| high * base + low).unwrap_or_default(), &mut limbs);
                    }
                    start += length;
                }
            }
            Self { limbs, ..*self }
        })
    }
}

/// Shows only the shape: enough shares together are the secret.
impl fmt::Debug for Vectors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Vectors({} x {} in {:?})",
            self.count,
            self.length(),
            self.field
        )
    }
}
