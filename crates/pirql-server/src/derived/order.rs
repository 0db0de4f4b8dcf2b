//! A column's records in key order, by a stable counting sort of their codes.
//!
//! One counting sort over millions of keys would miss the processor's cache at every record, so
//! there are two. The first sorts each *chunk* of records into *bands*, by the high bits of their
//! codes. The second gathers each band from all chunks, and sorts it by the low bits. Chunks are
//! sorted side by side, and so are bands.

use std::ops::Range;

use pirql_math::Packed;
use pirql_protocol::catalog::Column;
use pirql_protocol::store::StoreError;
use rayon::prelude::*;

use super::cache::Weigh;
use super::codes::StoredCodes;
use super::deriver::Deriver;

/// The records in a chunk: as many as a `u16` can number.
const CHUNK_RECORDS: usize = 1 << u16::BITS;

/// How many high bits of a code choose its band. More are used if the low bits would not fit a
/// `u16`.
const BAND_BITS: u32 = 8;

/// The record at each place in a column's order.
pub(super) struct Order(Vec<u32>);

impl Order {
    /// Sorts the records of a column that has a profile.
    pub(super) fn of(deriver: &Deriver, column: &Column) -> Result<Self, StoreError> {
        let codes = StoredCodes::of(column).load(deriver)?;
        let order = Self::sort(&codes, column.keys);

        // NULL is the last key, and the slices of NULL must begin exactly where its records do.
        if let Some(profile) = &column.profile
            && column.present.is_some()
        {
            let values = order
                .0
                .partition_point(|&record| codes.get(record as usize) + 1 < column.keys);
            if values != profile.values as usize {
                return Err(deriver.damaged("a column's NULLs are not as many as its catalog says"));
            }
        }
        Ok(order)
    }

    /// Sorts records by their codes, each of which is below `keys`.
    fn sort(codes: &Packed, keys: u32) -> Self {
        let largest = keys.saturating_sub(1);
        let code_bits = u32::BITS - largest.leading_zeros();
        let low_bits = code_bits.saturating_sub(BAND_BITS).min(u16::BITS);
        let bands = (largest >> low_bits) as usize + 1;

        let chunks: Vec<Chunk> = (0..codes.len().div_ceil(CHUNK_RECORDS))
            .into_par_iter()
            .map(|nth| Chunk::sort(codes, nth * CHUNK_RECORDS, low_bits, bands))
            .collect();

        // Each band owns one stretch of the order.
        let mut records = vec![0; codes.len()];
        let mut stretches = Vec::with_capacity(bands);
        let mut rest = &mut records[..];
        for band in 0..bands {
            let length = chunks.iter().map(|chunk| chunk.band(band).len()).sum();
            let (stretch, later) = rest.split_at_mut(length);
            stretches.push(stretch);
            rest = later;
        }

        let stretches = stretches.into_par_iter().enumerate();
        stretches.for_each(|(band, stretch)| sort_band(&chunks, band, low_bits, stretch));
        Self(records)
    }

    /// How many records there are.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The records at these places.
    pub(super) fn records(&self, places: Range<u32>) -> &[u32] {
        &self.0[places.start as usize..places.end as usize]
    }
}

impl Weigh for Order {
    fn weight(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

/// Consecutive records, sorted into bands.
struct Chunk {
    first_record: u32,
    members: Vec<Member>,
    /// Where each band ends among the members.
    ends: Vec<u32>,
}

/// One record of a chunk.
#[derive(Clone, Copy, Default)]
struct Member {
    /// How far it is past the chunk's first record.
    offset: u16,
    /// The low bits of its code.
    low: u16,
}

impl Chunk {
    fn sort(all_codes: &Packed, first_record: usize, low_bits: u32, bands: usize) -> Self {
        let mut codes = vec![0; CHUNK_RECORDS.min(all_codes.len() - first_record)];
        all_codes.read(first_record, &mut codes);

        let mut cursors = vec![0; bands];
        for &code in &codes {
            cursors[(code >> low_bits) as usize] += 1;
        }
        counts_to_starts(&mut cursors);

        let mut members = vec![Member::default(); codes.len()];
        for (offset, &code) in codes.iter().enumerate() {
            let cursor = &mut cursors[(code >> low_bits) as usize];
            members[*cursor as usize] = Member {
                offset: offset as u16,
                low: (code & ((1 << low_bits) - 1)) as u16,
            };
            *cursor += 1;
        }

        Self {
            first_record: first_record as u32,
            members,
            ends: cursors,
        }
    }

    /// The chunk's records in one band, in their stored order.
    fn band(&self, band: usize) -> &[Member] {
        let start = band.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.members[start as usize..self.ends[band] as usize]
    }
}

/// Fills a band's stretch of the order. Taking the chunks in turn keeps the sort stable.
fn sort_band(chunks: &[Chunk], band: usize, low_bits: u32, stretch: &mut [u32]) {
    let mut cursors = vec![0; 1 << low_bits];
    for chunk in chunks {
        for member in chunk.band(band) {
            cursors[usize::from(member.low)] += 1;
        }
    }
    counts_to_starts(&mut cursors);

    for chunk in chunks {
        for member in chunk.band(band) {
            let cursor = &mut cursors[usize::from(member.low)];
            stretch[*cursor as usize] = chunk.first_record + u32::from(member.offset);
            *cursor += 1;
        }
    }
}

/// Replaces each count by the sum of those before it.
fn counts_to_starts(counts: &mut [u32]) {
    let mut start = 0;
    for number in counts {
        let count = *number;
        *number = start;
        start += count;
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_order_is_that_of_a_stable_sort() {
        let mut rng = StdRng::seed_from_u64(1);
        for keys in [1, 2, 256, 257, 70_000, (1 << 24) + 1] {
            for records in [0, 1, CHUNK_RECORDS, 2 * CHUNK_RECORDS + 5] {
                // A fifth of the records share the last key.
                let mut codes = vec![keys - 1; records];
                for code in &mut codes {
                    if rng.random_bool(0.8) {
                        *code = rng.random_range(0..keys);
                    }
                }

                let mut expected: Vec<u32> = (0..records as u32).collect();
                expected.sort_by_key(|&record| codes[record as usize]);
                assert!(Order::sort(&Packed::from(&codes[..]), keys).0 == expected);
            }
        }
    }
}
