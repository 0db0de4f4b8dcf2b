//! The unit of the dense product's work, and the two ways to multiply a plane by words.

use super::arithmetic::{digits, join_digits};

/// A word has three sums for each of a tile's two planes, and two for [`Method::Paired`]'s own products.
pub(super) const SUMS: usize = 6;
pub(super) const SQUARES: usize = 2;

/// An even number of pages, cut to a whole number of strips, and two planes. A strip is one register of words.
pub(super) struct Tile<'a> {
    /// The bytes from the tile's first word on, and the bytes from one page to the next.
    pub(super) words: (&'a [u8], usize),
    /// The same for what will be read next, to prefetch. It may be short.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) next: (&'a [u8], usize),
    /// By page, then plane.
    pub(super) digits: &'a [[[u64; 3]; 2]],
    /// By strip, then which of the [`SUMS`], then even or odd word, then lane.
    pub(super) sums: &'a mut [u64],
    /// Likewise for the [`SQUARES`], which all planes share, and so only the first pair computes.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) squares: Option<&'a mut [u64]>,
}

impl Tile<'_> {
    /// [`Method::Digits`], with strips of two words.
    pub(super) fn accumulate_portably(self) {
        let (bytes, stride) = self.words;
        for (strip, stored) in self.sums.as_chunks_mut::<12>().0.iter_mut().enumerate() {
            let mut sums = *stored;
            for (page, digits) in self.digits.iter().enumerate() {
                let words = bytes[page * stride + strip * 8..][..8].as_chunks().0;
                for (nth, sum) in sums.iter_mut().enumerate() {
                    let digit = digits.as_flattened()[nth / 2] as u32;
                    *sum += u64::from(u32::from_le_bytes(words[nth % 2])) * u64::from(digit);
                }
            }
            *stored = sums;
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Method {
    /// Three products of 32 bits by 22.
    Digits,
    /// Two products of 52 bits, by Winograd's inner product. A share is a + b · 2^44. For two pages,
    /// w₀a₀ + w₁a₁ = (w₀ + a₁)(w₁ + a₀) − w₀w₁ − a₀a₁, which takes one low and one high product for both, and
    /// w · b fits in a low one. Each adds less than 2^52 to a sum, so 1,024 pages cannot overflow it.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    Paired,
}

const PAIRED_BITS: u32 = 44;
const PRODUCT_BITS: u32 = 52;

impl Method {
    pub(super) fn digits(self, share: u64) -> [u64; 3] {
        match self {
            Method::Digits => digits(share).map(u64::from),
            Method::Paired => [share & ((1 << PAIRED_BITS) - 1), share >> PAIRED_BITS, 0],
        }
    }

    /// For each of two planes, the sum of a₀a₁.
    pub(super) fn excess(self, digits: &[[[u64; 3]; 2]]) -> [u128; 2] {
        let product = |plane: usize, [first, second]: &[[[u64; 3]; 2]; 2]| {
            u128::from(first[plane][0]) * u128::from(second[plane][0])
        };
        [0, 1].map(|plane| digits.as_chunks().0.iter().map(|pages| product(plane, pages)).sum())
    }

    /// One word's product with one plane, from its sums.
    #[inline]
    pub(super) fn join(self, sums: [u64; 3], square: [u64; 2], excess: u128) -> u128 {
        let wide = |low: u64, high: u64| u128::from(low) + (u128::from(high) << PRODUCT_BITS);
        match self {
            Method::Digits => join_digits(sums),
            Method::Paired => {
                wide(sums[0], sums[1]) - wide(square[0], square[1]) - excess
                    + (u128::from(sums[2]) << PAIRED_BITS)
            }
        }
    }
}
