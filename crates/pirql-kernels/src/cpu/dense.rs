//! The dense product: tiles that stay in cache while every pair of planes passes over them.

use std::ops::Range;

use pirql_math::Vectors;

use super::arithmetic::{DIGIT_SUMMANDS, digits, join_digits};
use super::{InstructionSet, sum_in_parts};
use crate::Pages;

const TILE_PAGES: usize = 16;
const TILE_WORDS: usize = 256;

/// Below this many products of a word and a plane, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 19;

/// A few pages, cut to a whole number of strips, and two planes. A strip is one register of words.
pub(super) struct Tile<'a> {
    /// Starts at the tile's first word.
    pub(super) bytes: &'a [u8],
    /// The bytes from one page to the next.
    pub(super) stride: usize,
    /// The bytes from a word to the one that the next tile reads in its place.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) ahead: usize,
    /// For each page, the three digits of each plane.
    pub(super) digits: &'a [[u32; 6]],
    /// By strip, then digit, then even or odd word, then lane.
    pub(super) sums: &'a mut [u64],
}

impl Tile<'_> {
    /// Adds the products to the sums, with strips of two words.
    pub(super) fn accumulate_portably(self) {
        for (strip, stored) in self.sums.as_chunks_mut::<12>().0.iter_mut().enumerate() {
            let mut sums = *stored;
            for (page, digits) in self.digits.iter().enumerate() {
                let words = self.bytes[page * self.stride + strip * 8..][..8].as_chunks().0;
                for (nth, sum) in sums.iter_mut().enumerate() {
                    *sum += u64::from(u32::from_le_bytes(words[nth % 2])) * u64::from(digits[nth / 2]);
                }
            }
            *stored = sums;
        }
    }
}

/// The unreduced product: by word, then plane.
pub(super) fn sums(instructions: InstructionSet, pages: &Pages, vectors: &Vectors) -> Vec<u128> {
    let planes = vectors.count() * vectors.field().limbs();
    let product = Product { instructions, pages, planes, shares: vectors.limbs() };
    sum_in_parts(pages.count(), LEAST_PART / (pages.words() * planes), |part| {
        let mut totals = vec![0; pages.words() * planes];
        let mut sums = vec![0; planes.div_ceil(2) * 6 * product.stripped_words()];
        for start in part.clone().step_by(DIGIT_SUMMANDS) {
            product.accumulate(start..part.end.min(start + DIGIT_SUMMANDS), &mut sums);
            product.flush(&mut sums, &mut totals);
        }
        product.add_last_words(part, &mut totals);
        totals
    })
}

struct Product<'a> {
    instructions: InstructionSet,
    pages: &'a Pages,
    planes: usize,
    /// By page, then plane.
    shares: &'a [u64],
}

impl Product<'_> {
    /// How many of a page's words fill whole strips.
    fn stripped_words(&self) -> usize {
        self.pages.words() - self.pages.words() % (2 * self.instructions.lanes())
    }

    fn accumulate(&self, pages: Range<usize>, sums: &mut [u64]) {
        let (words, stride) = (self.stripped_words(), 4 * self.pages.words());
        let mut pairs = vec![[[0; 6]; TILE_PAGES]; self.planes.div_ceil(2)];
        for top in pages.clone().step_by(TILE_PAGES) {
            let height = TILE_PAGES.min(pages.end - top);
            for (page, shares) in
                self.shares[top * self.planes..].chunks(self.planes).take(height).enumerate()
            {
                for (plane, &share) in shares.iter().enumerate() {
                    pairs[plane / 2][page].as_chunks_mut().0[plane % 2] = digits(share);
                }
            }
            for left in (0..words).step_by(TILE_WORDS) {
                let right = words.min(left + TILE_WORDS);
                let ahead = if right < words { 4 * TILE_WORDS } else { TILE_PAGES * stride - 4 * left };
                for (digits, sums) in pairs.iter().zip(sums.chunks_mut(6 * words)) {
                    self.instructions.accumulate(Tile {
                        bytes: &self.pages.bytes()[top * stride + 4 * left..],
                        stride,
                        ahead,
                        digits: &digits[..height],
                        sums: &mut sums[6 * left..6 * right],
                    });
                }
            }
        }
    }

    /// Moves the sums of digits into the totals.
    fn flush(&self, sums: &mut [u64], totals: &mut [u128]) {
        let (words, lanes) = (self.stripped_words(), self.instructions.lanes());
        for plane in 0..self.planes {
            let strips = sums[plane / 2 * 6 * words..][..6 * words].chunks(12 * lanes);
            for (strip, totals) in strips.zip(totals.chunks_mut(2 * lanes * self.planes)) {
                for word in 0..2 * lanes {
                    let sum = |digit| strip[(2 * (plane % 2 * 3 + digit) + word % 2) * lanes + word / 2];
                    totals[word * self.planes + plane] += join_digits([sum(0), sum(1), sum(2)]);
                }
            }
        }
        sums.fill(0);
    }

    fn add_last_words(&self, pages: Range<usize>, totals: &mut [u128]) {
        let words = self.pages.bytes().as_chunks().0;
        for position in self.stripped_words()..self.pages.words() {
            for page in pages.clone() {
                let word = u32::from_le_bytes(words[page * self.pages.words() + position]);
                for plane in 0..self.planes {
                    totals[position * self.planes + plane] +=
                        u128::from(self.shares[page * self.planes + plane]) * u128::from(word);
                }
            }
        }
    }
}
