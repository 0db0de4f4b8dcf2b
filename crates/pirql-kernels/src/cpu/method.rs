//! The three ways in which the dense product multiplies a plane's 64-bit share by a 32-bit word.
//!
//! Each way cuts the share into parts that its instructions can multiply, keeps up to three 64-bit
//! sums for each word, and joins those sums into one number at the end.

use super::arithmetic::{digits, join_digits};

/// The bits in a, the lower part of a share that is cut for [`Method::Paired`].
const PAIRED_BITS: u32 = 44;

/// The bits in each half of an IFMA product.
const PRODUCT_BITS: u32 = 52;

#[derive(Clone, Copy)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub(super) enum Method {
    /// One product of 64 bits, which no vector unit has.
    Whole,
    /// Three products of 32 bits by 22.
    Digits,
    /// Two products of 52 bits, by Winograd's inner product.
    ///
    /// A share is a + b · 2^44. For two pages with the words w₀ and w₁,
    /// w₀a₀ + w₁a₁ = (w₀ + a₁)(w₁ + a₀) − w₀w₁ − a₀a₁. That takes one low and one high product for
    /// both pages, since w₀w₁ is the same for every plane and a₀a₁ for every word. The product
    /// w · b fits in a low one. Each adds less than 2^52 to a sum, so 1,024 pages cannot overflow
    /// it.
    Paired,
}

impl Method {
    /// Cuts a share into the parts that this method multiplies.
    #[inline]
    pub(super) fn cut(self, share: u64) -> [u64; 2] {
        match self {
            Method::Whole => [share, 0],
            Method::Digits => {
                // Each digit takes 32 bits.
                let [low, middle, high] = digits(share).map(u64::from);
                [low | (middle << 32), high]
            }
            Method::Paired => [share & ((1 << PAIRED_BITS) - 1), share >> PAIRED_BITS],
        }
    }

    /// One plane's sum of a₀a₁, from its shares in an even number of pages. Only
    /// [`Method::Paired`] has that term.
    pub(super) fn share_products(self, mut shares: impl Iterator<Item = u64>) -> u128 {
        if !matches!(self, Method::Paired) {
            return 0;
        }

        let mut sum = 0;
        while let Some(first) = shares.next() {
            let second = shares.next().expect("pages come in pairs");
            let [a0, _] = self.cut(first);
            let [a1, _] = self.cut(second);
            sum += u128::from(a0) * u128::from(a1);
        }
        sum
    }

    /// One word's product with one plane, from its three sums.
    ///
    /// [`Method::Paired`] also needs the low and high sums of w₀w₁, and the sum of a₀a₁.
    #[inline]
    pub(super) fn join(
        self,
        sums: [u64; 3],
        word_products: [u64; 2],
        share_products: u128,
    ) -> u128 {
        match self {
            Method::Whole => u128::from(sums[0]) + (u128::from(sums[1]) << 64),
            Method::Digits => join_digits(sums),
            Method::Paired => {
                let crossed = join_halves([sums[0], sums[1]]);
                let words_times_a = crossed - join_halves(word_products) - share_products;
                let words_times_b = u128::from(sums[2]);
                words_times_a + (words_times_b << PAIRED_BITS)
            }
        }
    }
}

/// A sum of IFMA products, from the sums of their low and high halves.
#[inline]
fn join_halves([low, high]: [u64; 2]) -> u128 {
    u128::from(low) + (u128::from(high) << PRODUCT_BITS)
}
