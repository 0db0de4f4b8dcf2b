//! The dense product, cut into tiles that stay in cache while every pair of planes passes over them.

use std::ops::Range;

use pirql_math::Vectors;

use super::InstructionSet;
use super::arithmetic::DIGIT_SUMMANDS;
use super::parts::sum_in_parts;
use super::tile::{Cut, HEIGHT, Method, SQUARES, SUMS, Tile};
use crate::Pages;

/// Below this many products of a word and a plane, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 19;

/// The words in a tile, divided among its pairs of planes so that their sums stay in cache, but at least so many.
const WIDTH: usize = 1024;
const LEAST_WIDTH: usize = 256;

/// The unreduced product: by word, then plane.
pub(super) fn sums(instructions: InstructionSet, pages: &Pages, vectors: &Vectors) -> Vec<u128> {
    let planes = vectors.count() * vectors.field().limbs();
    let product = Product {
        instructions,
        method: instructions.method(),
        pages,
        planes,
        shares: vectors.limbs(),
    };
    sum_in_parts(
        pages.count(),
        LEAST_PART / (pages.words() * planes),
        DIGIT_SUMMANDS,
        |parts| {
            let mut totals = vec![0; pages.words() * planes];
            for band in parts {
                // Tiles take pages two at a time, and words a register at a time.
                let (end, words) = (
                    band.end - band.len() % 2,
                    pages.words() - pages.words() % (2 * instructions.lanes()),
                );
                product.add_band(band.start..end, words, &mut totals);
                product.add_plainly(band.start..end, words..pages.words(), &mut totals);
                product.add_plainly(end..band.end, 0..pages.words(), &mut totals);
            }
            totals
        },
    )
}

struct Product<'a> {
    instructions: InstructionSet,
    method: Method,
    pages: &'a Pages,
    planes: usize,
    /// By page, then plane.
    shares: &'a [u64],
}

impl Product<'_> {
    /// Adds the first `words` of as many pages as the tiles' sums can take.
    fn add_band(&self, band: Range<usize>, words: usize, totals: &mut [u128]) {
        let share = |page: usize, plane: usize| {
            if plane < self.planes {
                self.shares[page * self.planes + plane]
            } else {
                0
            }
        };
        let (pairs, stride) = (self.planes.div_ceil(2), 4 * self.pages.words());
        let tiles = || {
            band.clone()
                .step_by(HEIGHT)
                .map(|top| top..band.end.min(top + HEIGHT))
        };
        let mut shares: Vec<Cut> = Vec::with_capacity(pairs * band.len());
        for (pages, pair) in
            tiles().flat_map(|pages| (0..pairs).map(move |pair| (pages.clone(), pair)))
        {
            shares.extend(
                pages.map(|page| [0, 1].map(|nth| self.method.cut(share(page, 2 * pair + nth)))),
            );
        }
        let excess = |plane| {
            self.method
                .excess(band.clone().map(|page| share(page, plane)))
        };
        let excesses: Vec<u128> = (0..self.planes).map(excess).collect();

        let (most, mut buffer) = (
            (WIDTH / pairs.next_power_of_two()).max(LEAST_WIDTH),
            Vec::new(),
        );
        for left in (0..words).step_by(most) {
            let width = most.min(words - left);
            let sums = aligned_zeros(&mut buffer, (SQUARES + pairs * SUMS) * width);
            let start = |top: usize, left: usize| top * stride + 4 * left;
            for (pages, shares) in tiles().zip(shares.chunks(pairs * HEIGHT)) {
                let next = if pages.end < band.end {
                    start(pages.end, left)
                } else {
                    start(band.start, left + width)
                };
                self.instructions.accumulate(Tile {
                    words: (&self.pages.bytes()[start(pages.start, left)..], stride),
                    next: next.wrapping_sub(start(pages.start, left)),
                    pages: pages.len(),
                    shares,
                    sums,
                });
            }
            self.flush(
                sums,
                &excesses,
                &mut totals[left * self.planes..][..width * self.planes],
            );
        }
    }

    /// Moves the tiles' sums into the totals of their words.
    fn flush(&self, sums: &[u64], excesses: &[u128], totals: &mut [u128]) {
        let strip = 2 * self.instructions.lanes();
        let strips = sums.chunks((SQUARES + self.planes.div_ceil(2) * SUMS) * strip);
        for (sums, totals) in strips.zip(totals.chunks_mut(strip * self.planes)) {
            for (word, totals) in totals.chunks_mut(self.planes).enumerate() {
                let sums = &sums[word % 2 * strip / 2 + word / 2..];
                let square = [sums[0], sums[strip]];
                for (plane, (total, &excess)) in totals.iter_mut().zip(excesses).enumerate() {
                    let own = [0, 1, 2].map(|nth| sums[(SQUARES + 3 * plane + nth) * strip]);
                    *total += self.method.join(own, square, excess);
                }
            }
        }
    }

    fn add_plainly(&self, pages: Range<usize>, positions: Range<usize>, totals: &mut [u128]) {
        let words = self.pages.bytes().as_chunks().0;
        for page in pages.filter(|_| !positions.is_empty()) {
            let (words, shares) = (
                &words[page * self.pages.words()..][positions.clone()],
                &self.shares[page * self.planes..],
            );
            for (totals, &word) in totals[positions.start * self.planes..]
                .chunks_mut(self.planes)
                .zip(words)
            {
                let word = u128::from(u32::from_le_bytes(word));
                totals
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(total, &share)| *total += u128::from(share) * word);
            }
        }
    }
}

/// Zeros that start on a cache line, so that no register of them straddles two.
fn aligned_zeros(buffer: &mut Vec<u64>, count: usize) -> &mut [u64] {
    buffer.clear();
    buffer.resize(count + 7, 0);
    let start = buffer.as_ptr().addr().wrapping_neg() % 64 / 8;
    &mut buffer[start..][..count]
}
