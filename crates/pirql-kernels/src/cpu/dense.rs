//! The dense product, cut into tiles that stay in cache while every pair of planes passes over them.

use std::ops::Range;

use pirql_math::Vectors;

use super::InstructionSet;
use super::arithmetic::DIGIT_SUMMANDS;
use super::parts::sum_in_parts;
use super::tile::{Method, SQUARES, SUMS, Tile};
use crate::Pages;

/// Below this many products of a word and a plane, waking another core costs more than it saves.
const LEAST_PART: usize = 1 << 19;

/// The pages and words in a tile that is read once, straight from memory, and how many bytes ahead.
const STREAMED: (usize, usize) = (16, 1 << 14);
const STREAM_AHEAD: usize = 512;

/// The same for a tile that several pairs of planes read. It is copied first, because pages whose size is a
/// power of two would evict each other from the cache.
const COPIED: (usize, usize) = (128, 512);
const COPY_PADDING: usize = 64;

/// The unreduced product: by word, then plane.
pub(super) fn sums(instructions: InstructionSet, pages: &Pages, vectors: &Vectors) -> Vec<u128> {
    let planes = vectors.count() * vectors.field().limbs();
    let product =
        Product { instructions, method: instructions.method(), pages, planes, shares: vectors.limbs() };
    sum_in_parts(pages.count(), LEAST_PART / (pages.words() * planes), DIGIT_SUMMANDS, |parts| {
        let mut totals = vec![0; pages.words() * planes];
        for band in parts {
            // Tiles take pages two at a time, and words a register at a time.
            let (end, words) =
                (band.end - band.len() % 2, pages.words() - pages.words() % (2 * instructions.lanes()));
            product.add_band(band.start..end, words, &mut totals);
            product.add_plainly(band.start..end, words..pages.words(), &mut totals);
            product.add_plainly(end..band.end, 0..pages.words(), &mut totals);
        }
        totals
    })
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
            if plane < self.planes { self.shares[page * self.planes + plane] } else { 0 }
        };
        let digits_of = |pair| {
            band.clone()
                .map(|page| [0, 1].map(|nth| self.method.digits(share(page, 2 * pair + nth))))
                .collect()
        };
        let pairs: Vec<Vec<[[u64; 3]; 2]>> = (0..self.planes.div_ceil(2)).map(digits_of).collect();
        let excesses: Vec<[u128; 2]> = pairs.iter().map(|digits| self.method.excess(digits)).collect();
        let (height, width) = if pairs.len() == 1 { STREAMED } else { COPIED };
        let (stride, bytes, mut copy) = (4 * self.pages.words(), &self.pages.bytes()[..], Vec::new());

        for left in (0..words).step_by(width) {
            let width = width.min(words - left);
            let (mut sums, mut squares) = (vec![0; pairs.len() * SUMS * width], vec![0; SQUARES * width]);
            for top in band.clone().step_by(height) {
                let rows = top - band.start..band.len().min(top - band.start + height);
                let mut own = (&bytes[top * stride + 4 * left..], stride);
                let ahead = if pairs.len() == 1 { STREAM_AHEAD } else { height * stride };
                let next = (own.0.get(ahead..).unwrap_or_default(), stride);
                if pairs.len() > 1 {
                    copy.clear();
                    for page in own.0.chunks(stride).take(rows.len()) {
                        copy.extend_from_slice(&page[..4 * width]);
                        copy.extend_from_slice(&[0; COPY_PADDING]);
                    }
                    own = (&copy, 4 * width + COPY_PADDING);
                }
                let mut squares = Some(&mut squares[..]);
                for (digits, sums) in pairs.iter().zip(sums.chunks_mut(SUMS * width)) {
                    let next = if squares.is_some() { next } else { (&own.0[COPY_PADDING..], own.1) };
                    self.instructions.accumulate(Tile {
                        words: own,
                        next,
                        digits: &digits[rows.clone()],
                        sums,
                        squares: squares.take(),
                    });
                }
            }
            self.flush(&sums, &squares, &excesses, &mut totals[left * self.planes..][..width * self.planes]);
        }
    }

    /// Moves the tiles' sums into the totals of their words.
    fn flush(&self, sums: &[u64], squares: &[u64], excesses: &[[u128; 2]], totals: &mut [u128]) {
        let (lanes, width) = (self.instructions.lanes(), totals.len() / self.planes);
        for (strip, totals) in totals.chunks_mut(2 * lanes * self.planes).enumerate() {
            for (word, totals) in totals.chunks_mut(self.planes).enumerate() {
                let at = |rows: usize, row: usize| (2 * (strip * rows + row) + word % 2) * lanes + word / 2;
                let square = [0, 1].map(|row| squares[at(SQUARES, row)]);
                for (plane, total) in totals.iter_mut().enumerate() {
                    let own = [0, 1, 2]
                        .map(|digit| sums[plane / 2 * SUMS * width + at(SUMS, plane % 2 * 3 + digit)]);
                    *total += self.method.join(own, square, excesses[plane / 2][plane % 2]);
                }
            }
        }
    }

    fn add_plainly(&self, pages: Range<usize>, positions: Range<usize>, totals: &mut [u128]) {
        let words = self.pages.bytes().as_chunks().0;
        for page in pages.filter(|_| !positions.is_empty()) {
            let (words, shares) =
                (&words[page * self.pages.words()..][positions.clone()], &self.shares[page * self.planes..]);
            for (totals, &word) in totals[positions.start * self.planes..].chunks_mut(self.planes).zip(words)
            {
                let word = u128::from(u32::from_le_bytes(word));
                totals.iter_mut().zip(shares).for_each(|(total, &share)| *total += u128::from(share) * word);
            }
        }
    }
}
