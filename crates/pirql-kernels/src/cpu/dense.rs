//! The dense product, cut into tiles that stay in cache while every pair of planes passes over
//! them.
//!
//! A core takes a *band* of pages at a time: as many as the tiles' 64-bit sums can take without
//! overflowing. It goes down the band one column of tiles after another, and after each column it
//! moves those sums into 128-bit totals.

use std::ops::Range;

use pirql_math::Vectors;

use super::arithmetic::DIGIT_SUMMANDS;
use super::instruction_set::InstructionSet;
use super::method::Method;
use super::parts::{Parts, sum_in_parts};
use super::tile::{CutShares, HEIGHT, PageBytes, SUMS, Tile, WORD_PRODUCTS};
use crate::operands::Pages;
use crate::ranges::cut;

/// Below this many products of a word and a plane for each lane of a register, waking another core
/// costs more than it saves.
const LEAST_PART: usize = 1 << 16;

/// A tile's width in words, for one pair of planes. More pairs get a narrower tile, so that all
/// their sums stay in cache.
const WIDTH: usize = 1024;

/// A tile's width in words, however many pairs of planes there are.
const LEAST_WIDTH: usize = 256;

/// The unreduced product, ordered by word and then by plane.
pub(super) fn sums(instructions: InstructionSet, pages: &Pages, vectors: &Vectors) -> Vec<u128> {
    let planes = vectors.count() * vectors.field().limbs();
    let product = Product {
        instructions,
        method: instructions.method(),
        pages,
        planes,
        shares: vectors.limbs(),
    };

    let least_pages = LEAST_PART * instructions.lanes() / (pages.words() * planes);
    sum_in_parts(pages.count(), least_pages, DIGIT_SUMMANDS, |bands| {
        product.sum_bands(bands)
    })
}

struct Product<'a> {
    instructions: InstructionSet,
    method: Method,
    pages: &'a Pages,
    planes: usize,
    /// Ordered by page, then plane.
    shares: &'a [u64],
}

impl Product<'_> {
    /// Sums the bands that one core takes.
    fn sum_bands(&self, bands: &Parts) -> Vec<u128> {
        let words = self.pages.words();
        let mut totals = vec![0; words * self.planes];

        // Tiles take words a register at a time, and pages two at a time. The words and the page
        // that are left over are multiplied plainly.
        let tiled_words = words - words % self.strip_words();
        for band in bands {
            let tiled_end = band.end - band.len() % 2;
            self.add_in_tiles(band.start..tiled_end, tiled_words, &mut totals);
            self.add_plainly(band.start..tiled_end, tiled_words..words, &mut totals);
            self.add_plainly(tiled_end..band.end, 0..words, &mut totals);
        }
        totals
    }

    /// Adds the products of the first `words` words of a band's pages to the totals.
    fn add_in_tiles(&self, band: Range<usize>, words: usize, totals: &mut [u128]) {
        let shares = self.cut_shares(&band);
        let mut share_products = Vec::with_capacity(self.planes);
        for plane in 0..self.planes {
            let shares = band.clone().map(|page| self.share(page, plane));
            share_products.push(self.method.share_products(shares));
        }

        let pairs = self.pairs();
        let width = (WIDTH / pairs.next_power_of_two()).max(LEAST_WIDTH);
        let mut buffer = Vec::new();
        for column in cut(0..words, width) {
            let sums = aligned_zeros(&mut buffer, self.sums_a_word() * column.len());

            for (pages, shares) in cut(band.clone(), HEIGHT).zip(shares.chunks(pairs * HEIGHT)) {
                // The next tile is below this one, or else at the top of the next column.
                let start = self.offset(pages.start, column.start);
                let next_start = if pages.end < band.end {
                    self.offset(pages.end, column.start)
                } else {
                    self.offset(band.start, column.end)
                };
                self.instructions.accumulate(Tile {
                    words: PageBytes {
                        bytes: &self.pages.bytes()[start..],
                        stride: 4 * self.pages.words(),
                    },
                    next: next_start.wrapping_sub(start),
                    pages: pages.len(),
                    shares,
                    sums,
                });
            }

            let totals = &mut totals[column.start * self.planes..column.end * self.planes];
            self.flush(sums, &share_products, totals);
        }
    }

    /// A band's shares as the tiles read them: ordered by tile, then pair of planes, then page.
    fn cut_shares(&self, band: &Range<usize>) -> Vec<CutShares> {
        let mut shares = Vec::with_capacity(self.pairs() * band.len());
        for pages in cut(band.clone(), HEIGHT) {
            for pair in 0..self.pairs() {
                shares.extend(pages.clone().map(|page| {
                    let first = self.share(page, 2 * pair);
                    let second = self.share(page, 2 * pair + 1);
                    [self.method.cut(first), self.method.cut(second)]
                }));
            }
        }
        shares
    }

    /// Moves the sums of a column of tiles, ordered as [`Tile::sums`], into its words' totals.
    fn flush(&self, sums: &[u64], share_products: &[u128], totals: &mut [u128]) {
        let strip_words = self.strip_words();
        let sums_by_strip = sums.chunks(self.sums_a_word() * strip_words);
        let totals_by_strip = totals.chunks_mut(strip_words * self.planes);

        for (sums, totals) in sums_by_strip.zip(totals_by_strip) {
            for (word, totals) in totals.chunks_mut(self.planes).enumerate() {
                // The even words' register comes before the odd words'. From the word's own lane
                // on, its sums are `strip_words` apart.
                let register = word % 2;
                let lane = word / 2;
                let sums = &sums[register * strip_words / 2 + lane..];
                let word_products = [sums[0], sums[strip_words]];

                let planes = totals.iter_mut().zip(share_products);
                for (plane, (total, &share_products)) in planes.enumerate() {
                    let first = WORD_PRODUCTS + 3 * plane;
                    let own = [0, 1, 2].map(|nth| sums[(first + nth) * strip_words]);
                    *total += self.method.join(own, word_products, share_products);
                }
            }
        }
    }

    /// Adds the products of some words of some pages to the totals, one product at a time.
    fn add_plainly(&self, pages: Range<usize>, positions: Range<usize>, totals: &mut [u128]) {
        if positions.is_empty() {
            return;
        }

        let (all_words, _) = self.pages.bytes().as_chunks();
        let totals = &mut totals[positions.start * self.planes..];
        for page in pages {
            let words = &all_words[page * self.pages.words()..][positions.clone()];
            let shares = &self.shares[page * self.planes..];
            for (totals, &word) in totals.chunks_mut(self.planes).zip(words) {
                let word = u128::from(u32::from_le_bytes(word));
                for (total, &share) in totals.iter_mut().zip(shares) {
                    *total += u128::from(share) * word;
                }
            }
        }
    }

    /// A page's share in one plane. An odd plane out is paired with a plane of zeros.
    #[inline]
    fn share(&self, page: usize, plane: usize) -> u64 {
        if plane < self.planes {
            self.shares[page * self.planes + plane]
        } else {
            0
        }
    }

    /// Where a word of a page is among the pages' bytes.
    fn offset(&self, page: usize, word: usize) -> usize {
        4 * (page * self.pages.words() + word)
    }

    /// How many pairs the planes make.
    fn pairs(&self) -> usize {
        self.planes.div_ceil(2)
    }

    /// How many 64-bit sums a tile keeps for each word.
    fn sums_a_word(&self) -> usize {
        WORD_PRODUCTS + self.pairs() * SUMS
    }

    /// How many words a register holds.
    fn strip_words(&self) -> usize {
        2 * self.instructions.lanes()
    }
}

/// Zeros that start on a cache line, so that no register of them straddles two lines.
fn aligned_zeros(buffer: &mut Vec<u64>, count: usize) -> &mut [u64] {
    buffer.clear();
    buffer.resize(count + 7, 0);

    let bytes_to_next_line = buffer.as_ptr().addr().wrapping_neg() % 64;
    &mut buffer[bytes_to_next_line / 8..][..count]
}
