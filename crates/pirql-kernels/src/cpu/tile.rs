//! The units of the dense product's work.
//!
//! A *tile* is some consecutive words of up to 64 pages. A *strip* is the part of a tile that is
//! one register wide. A kernel multiplies one strip by one pair of planes at a time.

use super::prefetch::prefetch;

/// The most pages in a tile.
pub(super) const HEIGHT: usize = 64;

/// How many bytes of each page are fetched before they are read.
const AHEAD: usize = 384;

/// How many sums a word has for a pair of planes: three for each plane.
pub(super) const SUMS: usize = 6;

/// How many more sums a word has for `Method::Paired`: the low and high halves of w₀w₁.
pub(super) const WORD_PRODUCTS: usize = 2;

/// One page's shares in a pair of planes, each cut into two parts by `Method::cut`.
pub(super) type CutShares = [[u64; 2]; 2];

/// Where the words of a tile or a strip are.
#[derive(Clone, Copy)]
pub(super) struct PageBytes<'a> {
    /// The bytes from the first word of the first page on.
    pub(super) bytes: &'a [u8],
    /// The distance in bytes from a word to the same word of the next page.
    pub(super) stride: usize,
}

/// An even number of pages, cut to a whole number of strips.
pub(super) struct Tile<'a> {
    pub(super) words: PageBytes<'a>,
    /// The distance in bytes to the next tile's first word. It wraps if that word comes earlier,
    /// and serves only to prefetch.
    pub(super) next: usize,
    pub(super) pages: usize,
    /// Ordered by pair of planes, then page.
    pub(super) shares: &'a [CutShares],
    /// Ordered by strip, then sum, then even or odd word, then lane. A strip's sums are its
    /// [`WORD_PRODUCTS`], followed by the [`SUMS`] of each pair of planes.
    pub(super) sums: &'a mut [u64],
}

/// One strip of a tile, and one pair of planes.
pub(super) struct Strip<'a, const LANES: usize> {
    pub(super) words: PageBytes<'a>,
    /// The distance in bytes from each page's words to the address to prefetch.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) ahead: usize,
    /// One for each page.
    pub(super) shares: &'a [CutShares],
    /// For each of the [`SUMS`], a register of even words and then a register of odd words.
    pub(super) sums: &'a mut [[u64; LANES]; 2 * SUMS],
    /// These are the same for all planes, so only the first pair of planes is given them to sum.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) word_products: Option<&'a mut [[u64; LANES]; 2 * WORD_PRODUCTS]>,
}

/// Room for a copy of the widest strip, aligned to a cache line.
#[repr(align(64))]
struct StripCopy([u8; 64 * HEIGHT]);

impl Tile<'_> {
    /// Calls `accumulate` for each strip and each pair of planes. A strip stays in the first-level
    /// cache while every pair passes over it.
    #[inline(always)]
    pub(super) fn by_strips<const LANES: usize>(self, accumulate: impl Fn(Strip<'_, LANES>)) {
        let PageBytes { bytes, stride } = self.words;
        let pairs = self.shares.len() / self.pages;
        let fetched_by_each_pair = self.pages.div_ceil(pairs);

        let (registers, _) = self.sums.as_chunks_mut::<LANES>();
        let strips = registers.chunks_exact_mut(2 * (WORD_PRODUCTS + pairs * SUMS));
        let strip_bytes = 8 * LANES;
        let tile_bytes = strips.len() * strip_bytes;

        let mut copy = if pairs > 1 {
            Some(StripCopy([0; 64 * HEIGHT]))
        } else {
            None
        };

        for (start, registers) in (0..tile_bytes).step_by(strip_bytes).zip(strips) {
            // Near the tile's right edge, prefetching moves on to the next tile.
            let ahead = if start + AHEAD < tile_bytes {
                AHEAD
            } else {
                self.next.wrapping_add(AHEAD).wrapping_sub(tile_bytes)
            };
            let (word_products, sums) = registers.split_at_mut(2 * WORD_PRODUCTS);
            let mut word_products = word_products.first_chunk_mut();
            let (sums_by_pair, _) = sums.as_chunks_mut();

            // A single pair of planes reads the strip once, where it is.
            let Some(StripCopy(copy)) = &mut copy else {
                accumulate(Strip {
                    words: PageBytes {
                        bytes: &bytes[start..],
                        stride,
                    },
                    ahead,
                    shares: self.shares,
                    sums: &mut sums_by_pair[0],
                    word_products,
                });
                continue;
            };

            // Several pairs read a copy of the strip. In place, pages whose size is a power of two
            // would evict each other from the cache.
            let copied_pages = copy.chunks_exact_mut(strip_bytes).take(self.pages);
            for (page, copied) in copied_pages.enumerate() {
                copied.copy_from_slice(&bytes[page * stride + start..][..strip_bytes]);
            }

            // Each pair prefetches a few of the pages, which spreads the requests to memory.
            let mut unfetched = 0..self.pages;
            for (shares, sums) in self.shares.chunks_exact(self.pages).zip(sums_by_pair) {
                for page in unfetched.by_ref().take(fetched_by_each_pair) {
                    let address = bytes.as_ptr().wrapping_add(page * stride + start);
                    prefetch(address.wrapping_add(ahead));
                }
                accumulate(Strip {
                    words: PageBytes {
                        bytes: copy,
                        stride: strip_bytes,
                    },
                    ahead: 0,
                    shares,
                    sums,
                    word_products,
                });
                word_products = None;
            }
        }
    }
}

impl Strip<'_, 1> {
    /// Adds the products of a strip of two words to its sums, by `Method::Whole`.
    #[inline(always)]
    pub(super) fn accumulate_portably(self) {
        let PageBytes { bytes, stride } = self.words;

        // One plane at a time, so that the sums stay in registers.
        let sums_by_plane = self.sums.as_flattened_mut().chunks_exact_mut(SUMS);
        for (plane, sums) in sums_by_plane.enumerate() {
            let mut even = u128::from(sums[0]);
            let mut odd = u128::from(sums[1]);
            for (page, shares) in self.shares.iter().enumerate() {
                let two_words = bytes[page * stride..].first_chunk();
                let two_words = u64::from_le_bytes(*two_words.expect("strips are whole"));
                let share = u128::from(shares[plane][0]);
                even += share * u128::from(two_words as u32);
                odd += share * u128::from(two_words >> 32);
            }

            // A word's first sum holds the low 64 bits, and its second sum collects the rest.
            sums[0] = even as u64;
            sums[1] = odd as u64;
            sums[2] += (even >> 64) as u64;
            sums[3] += (odd >> 64) as u64;
        }
    }
}
