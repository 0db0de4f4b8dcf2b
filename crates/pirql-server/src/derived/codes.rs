//! Loads the stored codes of a column, and packs derived ones.

use pirql_math::Packed;
use pirql_protocol::catalog::{Array, Column};
use pirql_protocol::store::StoreError;
use rayon::prelude::*;

use super::deriver::Deriver;

/// How many numbers a thread packs at a time.
const LEAST_TASK_NUMBERS: usize = 1 << 14;

/// The array of a column's codes, in a table or in a fold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct StoredCodes {
    pub(crate) array: Array,
    /// How many keys the column has.
    pub(crate) keys: u32,
}

impl StoredCodes {
    /// The codes of all of a table's records.
    pub(crate) fn of(column: &Column) -> Self {
        Self {
            array: column.codes,
            keys: column.keys,
        }
    }

    /// Loads the codes, and checks that each is the place of a key.
    pub(super) fn load(&self, deriver: &Deriver) -> Result<Packed, StoreError> {
        let codes = deriver.array(&self.array)?;
        if !codes.is_below(self.keys as usize) {
            return Err(deriver.damaged("a column's codes are not its keys"));
        }
        Ok(codes)
    }
}

/// Packs `count` numbers that are at most `largest`, on all cores. `number` gives the nth.
pub(super) fn pack_each(
    count: usize,
    largest: u32,
    number: impl Fn(usize) -> u32 + Sync,
) -> Packed {
    let width = Packed::width_for(largest);
    let mut bytes = vec![0; count * width];

    let tasks = bytes.par_chunks_mut(LEAST_TASK_NUMBERS * width).enumerate();
    tasks.for_each(|(task, out)| {
        let places = task * LEAST_TASK_NUMBERS..count;
        write_numbers(places.map(&number), width, out);
    });
    Packed::new(bytes.into(), width).expect("the array has whole numbers")
}

/// Writes numbers of 1, 2 or 4 little-endian bytes, until they end or `out` is full.
pub(super) fn write_numbers(numbers: impl Iterator<Item = u32>, width: usize, out: &mut [u8]) {
    match width {
        1 => write_in::<1>(numbers, out),
        2 => write_in::<2>(numbers, out),
        _ => write_in::<4>(numbers, out),
    }
}

fn write_in<const WIDTH: usize>(numbers: impl Iterator<Item = u32>, out: &mut [u8]) {
    let (places, _) = out.as_chunks_mut::<WIDTH>();
    for (place, number) in places.iter_mut().zip(numbers) {
        place.copy_from_slice(&number.to_le_bytes()[..WIDTH]);
    }
}
