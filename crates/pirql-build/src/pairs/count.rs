//! Counts exactly how many combinations of two columns' keys occur.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

use crate::column::Coded;

/// About the most heap that a count takes for each record.
pub(super) const RECORD_BYTES: usize = 16;

/// Each possible combination gets a bit, if that takes at most this many bits for each record.
const MOST_BITS_PER_RECORD: u64 = 32;

/// The most bits that stay in the processor's cache.
const CACHED_BITS: u64 = 1 << 23;

/// The count is compared with its threshold after each block of this many records.
const BLOCK_RECORDS: usize = 4096;

/// Two columns of one table.
#[derive(Clone, Copy)]
pub(super) struct Columns<'a> {
    /// The column that has more keys.
    finer: &'a Coded,
    coarser: &'a Coded,
}

impl<'a> Columns<'a> {
    pub(super) fn new(first: &'a Coded, second: &'a Coded) -> Self {
        if first.key_count() >= second.key_count() {
            Self {
                finer: first,
                coarser: second,
            }
        } else {
            Self {
                finer: second,
                coarser: first,
            }
        }
    }

    /// How many combinations of their keys are possible.
    pub(super) fn product(&self) -> u64 {
        u64::from(self.finer.key_count()) * u64::from(self.coarser.key_count())
    }

    /// Every key occurs, so there are at least as many combinations as either column has keys.
    pub(super) fn least_combinations(&self) -> u64 {
        self.finer.key_count().into()
    }

    /// About how many steps a count takes, where a step is the work of setting one bit in cache.
    pub(super) fn steps(&self) -> u64 {
        let per_record = if !self.suits_bits() {
            8
        } else if self.product() > CACHED_BITS {
            3
        } else {
            1
        };
        per_record * self.records() as u64
    }

    /// How many combinations occur, unless that is above the threshold.
    pub(super) fn count_up_to(&self, threshold: u64) -> Option<u64> {
        if self.suits_bits() {
            self.count_in(Bits::new(self), threshold)
        } else {
            self.count_in(Partners::new(self), threshold)
        }
    }

    fn count_in(&self, mut seen: impl Seen, threshold: u64) -> Option<u64> {
        let mut finer = vec![0; BLOCK_RECORDS];
        let mut coarser = vec![0; BLOCK_RECORDS];
        let mut count = 0;
        for start in (0..self.records()).step_by(BLOCK_RECORDS) {
            let length = BLOCK_RECORDS.min(self.records() - start);
            self.finer.codes.read(start, &mut finer[..length]);
            self.coarser.codes.read(start, &mut coarser[..length]);

            for (&fine, &coarse) in finer[..length].iter().zip(&coarser) {
                let is_new = seen.insert(fine, coarse);
                count += u64::from(is_new);
            }
            if count > threshold {
                return None;
            }
        }
        Some(count)
    }

    fn suits_bits(&self) -> bool {
        self.product() <= MOST_BITS_PER_RECORD * self.records() as u64
    }

    fn records(&self) -> usize {
        self.finer.codes.len()
    }
}

/// The combinations that have been seen so far.
trait Seen {
    /// Adds a combination of codes, and says whether it is new.
    fn insert(&mut self, fine: u32, coarse: u32) -> bool;
}

/// One bit for each possible combination.
struct Bits {
    words: Vec<u64>,
    coarse_keys: u64,
}

impl Bits {
    fn new(columns: &Columns<'_>) -> Self {
        Self {
            words: vec![0; columns.product().div_ceil(64) as usize],
            coarse_keys: columns.coarser.key_count().into(),
        }
    }
}

impl Seen for Bits {
    #[inline]
    fn insert(&mut self, fine: u32, coarse: u32) -> bool {
        let place = u64::from(fine) * self.coarse_keys + u64::from(coarse);
        let word = &mut self.words[(place / 64) as usize];
        let bit = 1 << (place % 64);
        let is_new = *word & bit == 0;
        *word |= bit;
        is_new
    }
}

/// The first partner of each key of the finer column, and a set of all other combinations.
///
/// Where the finer column determines the other, the set stays empty and nothing is hashed.
struct Partners {
    first: Vec<u32>,
    others: HashSet<u64, BuildHasherDefault<Scrambler>>,
}

/// No code is this large, since a table has fewer records.
const NO_PARTNER: u32 = u32::MAX;

impl Partners {
    fn new(columns: &Columns<'_>) -> Self {
        Self {
            first: vec![NO_PARTNER; columns.finer.key_count() as usize],
            others: HashSet::default(),
        }
    }
}

impl Seen for Partners {
    #[inline]
    fn insert(&mut self, fine: u32, coarse: u32) -> bool {
        let first = &mut self.first[fine as usize];
        if *first == NO_PARTNER {
            *first = coarse;
            return true;
        }
        if *first == coarse {
            return false;
        }
        self.others
            .insert((u64::from(fine) << 32) | u64::from(coarse))
    }
}

/// Hashes a combination of codes with far less work than the standard hasher.
#[derive(Default)]
struct Scrambler(u64);

impl Hasher for Scrambler {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.write_u64(byte.into());
        }
    }

    #[inline]
    fn write_u64(&mut self, number: u64) {
        self.0 = scramble(self.0 ^ number);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// Mixes a number's bits, so that consecutive numbers give results that look independent.
#[inline]
pub(super) fn scramble(number: u64) -> u64 {
    // This is 2^64 divided by the golden ratio, which is odd and has no pattern in its bits.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

    let mut mixed = number;
    for _ in 0..3 {
        mixed = mixed.wrapping_mul(MULTIPLIER);
        mixed ^= mixed >> 32;
    }
    mixed
}
