//! The bytes of the numbers and vectors in a message. All are little-endian.

use pirql_math::{Field, Vectors};

use crate::reader::{Malformed, Reader};

pub(super) fn write_u32(out: &mut Vec<u8>, number: u32) {
    out.extend(number.to_le_bytes());
}

/// Appends a run of interleaved vectors, with no count or length.
pub(super) fn write_vectors(out: &mut Vec<u8>, vectors: &Vectors) {
    // Growing the buffer once lets the loop compile to a plain copy.
    let start = out.len();
    out.resize(start + 8 * vectors.limbs().len(), 0);

    let (places, _) = out[start..].as_chunks_mut();
    for (place, limb) in places.iter_mut().zip(vectors.limbs()) {
        *place = limb.to_le_bytes();
    }
}

/// Reads a run of `count` interleaved vectors, each of `length` elements.
pub(super) fn read_vectors(
    reader: &mut Reader<'_>,
    field: Field,
    count: u64,
    length: u64,
) -> Result<Vectors, Malformed> {
    let elements = count.saturating_mul(length);
    let bytes = reader.take(elements.saturating_mul(field.bytes() as u64))?;

    let (limbs, _) = bytes.as_chunks();
    let limbs = limbs.iter().map(|&limb| u64::from_le_bytes(limb)).collect();
    Vectors::new(field, count as usize, limbs)
        .ok_or(Malformed("an element is not below the modulus"))
}
