//! Vectors of field elements, as they travel and as kernels read them.

use std::fmt;

use crate::Field;

/// Several vectors of one length, interleaved: position 0 of each, then position 1 of each, and so on.
///
/// One read of memory thus serves all of them. An element is its little-endian limbs, below the modulus.
#[derive(Clone, PartialEq, Eq)]
pub struct Vectors {
    field: Field,
    count: usize,
    limbs: Vec<u64>,
}

impl Vectors {
    /// Takes the limbs of `count` interleaved vectors. `None` if they are ragged or not reduced.
    pub fn new(field: Field, count: usize, limbs: Vec<u64>) -> Option<Self> {
        let whole = count > 0 && limbs.len().is_multiple_of(count.checked_mul(field.limbs())?);
        let reduced = || match field {
            // No early exit, so that the common case vectorises.
            Field::Bits64 => limbs.iter().fold(true, |all, &limb| all & Field::Bits64.is_reduced(&[limb])),
            _ => limbs.chunks_exact(field.limbs()).all(|element| field.is_reduced(element)),
        };
        (whole && reduced()).then_some(Self { field, count, limbs })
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
}

/// Shows only the shape: enough shares together are the secret.
impl fmt::Debug for Vectors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Vectors({} x {} in {:?})", self.count, self.length(), self.field)
    }
}
