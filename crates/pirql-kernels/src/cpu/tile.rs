//! The units of the dense product's work, and the three ways to multiply a plane by words.

use super::arithmetic::{digits, join_digits};
use super::simd::prefetch;

/// The most pages in a tile.
pub(super) const HEIGHT: usize = 64;

/// How many bytes of each page are fetched before they are read.
const AHEAD: usize = 384;

/// A word has three sums for each of a pair of planes, and two for [`Method::Paired`]'s own products.
pub(super) const SUMS: usize = 6;
pub(super) const SQUARES: usize = 2;

/// One page's shares in a pair of planes, each cut by a [`Method`].
pub(super) type Cut = [[u64; 2]; 2];

/// An even number of pages, cut to a whole number of strips. A strip is one register of words.
pub(super) struct Tile<'a> {
    /// The bytes from the tile's first word on, and the bytes from one page to the next.
    pub(super) words: (&'a [u8], usize),
    /// How far on the next tile's first word is. It wraps, and serves only to prefetch.
    pub(super) next: usize,
    pub(super) pages: usize,
    /// By pair of planes, then page.
    pub(super) shares: &'a [Cut],
    /// By strip, then which of the [`SQUARES`] and each pair's [`SUMS`], then even or odd word, then lane.
    pub(super) sums: &'a mut [u64],
}

/// One strip of a tile, and one pair of planes.
pub(super) struct Strip<'a, const LANES: usize> {
    pub(super) words: (&'a [u8], usize),
    /// How far from each page's words to prefetch.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) ahead: usize,
    pub(super) shares: &'a [Cut],
    pub(super) sums: &'a mut [[u64; LANES]; 2 * SUMS],
    /// All planes share these, so only the first pair computes them.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) squares: Option<&'a mut [[u64; LANES]; 2 * SQUARES]>,
}

#[repr(align(64))]
struct Aligned([u8; 64 * HEIGHT]);

impl Tile<'_> {
    /// Each strip stays in the first-level cache while every pair of planes passes over it.
    #[inline(always)]
    pub(super) fn by_strips<const LANES: usize>(self, accumulate: impl Fn(Strip<'_, LANES>)) {
        let ((bytes, stride), pairs, size) =
            (self.words, self.shares.len() / self.pages, 8 * LANES);
        let strips = self
            .sums
            .as_chunks_mut::<LANES>()
            .0
            .chunks_exact_mut(2 * (SQUARES + pairs * SUMS));
        let (width, fetched_by_each) = (strips.len() * size, self.pages.div_ceil(pairs));
        let mut copy = if pairs > 1 {
            Some(Aligned([0; 64 * HEIGHT]))
        } else {
            None
        };
        for (start, sums) in (0..width).step_by(size).zip(strips) {
            let ahead = if start + AHEAD < width {
                AHEAD
            } else {
                self.next.wrapping_add(AHEAD).wrapping_sub(width)
            };
            let (squares, sums) = sums.split_at_mut(2 * SQUARES);
            let (mut squares, sums) = (squares.first_chunk_mut(), sums.as_chunks_mut().0);
            let Some(Aligned(copy)) = &mut copy else {
                let words = (&bytes[start..], stride);
                accumulate(Strip {
                    words,
                    ahead,
                    shares: self.shares,
                    sums: &mut sums[0],
                    squares,
                });
                continue;
            };
            // In place, pages whose size is a power of two would evict each other.
            for (page, copy) in copy.chunks_exact_mut(size).take(self.pages).enumerate() {
                copy.copy_from_slice(&bytes[page * stride + start..][..size]);
            }
            let mut unfetched = 0..self.pages;
            for (shares, sums) in self.shares.chunks_exact(self.pages).zip(sums) {
                for page in unfetched.by_ref().take(fetched_by_each) {
                    prefetch(
                        bytes
                            .as_ptr()
                            .wrapping_add(page * stride + start)
                            .wrapping_add(ahead),
                    );
                }
                accumulate(Strip {
                    words: (copy, size),
                    ahead: 0,
                    shares,
                    sums,
                    squares: squares.take(),
                });
            }
        }
    }
}

impl Strip<'_, 1> {
    /// [`Method::Whole`], on two words.
    #[inline(always)]
    pub(super) fn accumulate_portably(self) {
        let (bytes, stride) = self.words;
        // One plane at a time, so that the sums stay in registers.
        for (plane, sums) in self
            .sums
            .as_flattened_mut()
            .chunks_exact_mut(SUMS)
            .enumerate()
        {
            let (mut even, mut odd) = (u128::from(sums[0]), u128::from(sums[1]));
            for (page, shares) in self.shares.iter().enumerate() {
                let words = u64::from_le_bytes(
                    *bytes[page * stride..]
                        .first_chunk()
                        .expect("strips are whole"),
                );
                even += u128::from(shares[plane][0]) * u128::from(words as u32);
                odd += u128::from(shares[plane][0]) * u128::from(words >> 32);
            }
            (sums[0], sums[1]) = (even as u64, odd as u64);
            sums[2] += (even >> 64) as u64;
            sums[3] += (odd >> 64) as u64;
        }
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub(super) enum Method {
    /// One product of 64 bits, which no vector unit has.
    Whole,
    /// Three products of 32 bits by 22.
    Digits,
    /// Two products of 52 bits, by Winograd's inner product. A share is a + b · 2^44. For two pages,
    /// w₀a₀ + w₁a₁ = (w₀ + a₁)(w₁ + a₀) − w₀w₁ − a₀a₁, which takes one low and one high product for both, and
    /// w · b fits in a low one. Each adds less than 2^52 to a sum, so 1,024 pages cannot overflow it.
    Paired,
}

const PAIRED_BITS: u32 = 44;
const PRODUCT_BITS: u32 = 52;

impl Method {
    /// A share itself, its three digits in 32 bits each, or its a and b.
    #[inline]
    pub(super) fn cut(self, share: u64) -> [u64; 2] {
        let [low, middle, high] = digits(share).map(u64::from);
        match self {
            Method::Whole => [share, 0],
            Method::Digits => [low | middle << 32, high],
            Method::Paired => [share & ((1 << PAIRED_BITS) - 1), share >> PAIRED_BITS],
        }
    }

    /// One plane's sum of a₀a₁, from its shares in an even number of pages.
    pub(super) fn excess(self, mut shares: impl Iterator<Item = u64>) -> u128 {
        let mut a = || shares.next().map(|share| u128::from(self.cut(share)[0]));
        match self {
            Method::Paired => std::iter::from_fn(|| Some(a()? * a()?)).sum(),
            _ => 0,
        }
    }

    /// One word's product with one plane, from its sums.
    #[inline]
    pub(super) fn join(self, sums: [u64; 3], square: [u64; 2], excess: u128) -> u128 {
        let wide = |low: u64, high: u64| u128::from(low) + (u128::from(high) << PRODUCT_BITS);
        match self {
            Method::Whole => u128::from(sums[0]) + (u128::from(sums[1]) << 64),
            Method::Digits => join_digits(sums),
            Method::Paired => {
                wide(sums[0], sums[1]) - wide(square[0], square[1]) - excess
                    + (u128::from(sums[2]) << PAIRED_BITS)
            }
        }
    }
}
