//! The dense kernel for AVX-512 IFMA, which multiplies numbers of 52 bits.

use std::arch::x86_64::*;

use super::prefetch::prefetch;
use super::tile::{PageBytes, SUMS, Strip, Tile, WORD_PRODUCTS};

/// Adds a tile's products to its sums, by [`Method::Paired`](super::method::Method::Paired).
#[target_feature(enable = "avx512f,avx512ifma")]
pub(super) fn accumulate(tile: Tile<'_>) {
    tile.by_strips(|mut strip| match strip.word_products.take() {
        Some(word_products) => multiply::<{ 2 * WORD_PRODUCTS }>(strip, word_products),
        None => multiply::<0>(strip, &mut []),
    });
}

/// Multiplies one strip by a pair of planes, two pages at a time.
///
/// With the pages' words w₀ and w₁, and their shares cut into a and b, each plane gets three sums:
/// the low and the high 52 bits of (w₀ + a₁)(w₁ + a₀), and w₀b₀ + w₁b₁. Unless `PRODUCTS` is 0, the
/// low and the high bits of w₀w₁ are summed too. Even and odd words have separate registers.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn multiply<const PRODUCTS: usize>(strip: Strip<'_, 8>, word_products: &mut [[u64; 8]; PRODUCTS]) {
    let PageBytes { bytes, stride } = strip.words;
    let last_page = strip.shares.len().saturating_sub(1);
    assert!(last_page * stride + 64 <= bytes.len());

    let mut sums = [_mm512_setzero_si512(); 2 * SUMS];
    let mut products = [_mm512_setzero_si512(); PRODUCTS];
    let (page_pairs, _) = strip.shares.as_chunks::<2>();
    for (pair, [shares0, shares1]) in page_pairs.iter().enumerate() {
        let address0 = bytes.as_ptr().wrapping_add(2 * pair * stride);
        let address1 = address0.wrapping_add(stride);
        // Only the first pair of planes sums the words' products, and only it can miss the cache.
        if PRODUCTS > 0 {
            prefetch(address0.wrapping_add(strip.ahead));
            prefetch(address1.wrapping_add(strip.ahead));
        }
        // SAFETY: the assertion above covers the last page.
        let w0 = even_and_odd(unsafe { _mm512_loadu_si512(address0.cast()) });
        // SAFETY: the assertion above covers the last page.
        let w1 = even_and_odd(unsafe { _mm512_loadu_si512(address1.cast()) });

        for plane in 0..2 {
            let [a0, b0] = splat(shares0[plane]);
            let [a1, b1] = splat(shares1[plane]);
            for parity in 0..2 {
                let low = SUMS * plane + parity;
                let high = low + 2;
                let top = low + 4;

                let left = _mm512_add_epi64(w0[parity], a1);
                let right = _mm512_add_epi64(w1[parity], a0);
                sums[low] = _mm512_madd52lo_epu64(sums[low], left, right);
                sums[high] = _mm512_madd52hi_epu64(sums[high], left, right);
                sums[top] = _mm512_madd52lo_epu64(sums[top], w0[parity], b0);
                sums[top] = _mm512_madd52lo_epu64(sums[top], w1[parity], b1);
            }
        }

        for parity in 0..PRODUCTS / 2 {
            let low = parity;
            let high = parity + 2;
            products[low] = _mm512_madd52lo_epu64(products[low], w0[parity], w1[parity]);
            products[high] = _mm512_madd52hi_epu64(products[high], w0[parity], w1[parity]);
        }
    }

    add_to(strip.sums, sums);
    add_to(word_products, products);
}

/// Spreads sixteen words over two registers of 64-bit lanes: the even words, and the odd ones.
#[inline]
#[target_feature(enable = "avx512f")]
fn even_and_odd(words: __m512i) -> [__m512i; 2] {
    [
        _mm512_maskz_mov_epi32(0x5555, words),
        _mm512_srli_epi64::<32>(words),
    ]
}

/// Fills a register with each part of a cut share.
#[inline]
#[target_feature(enable = "avx512f")]
fn splat([a, b]: [u64; 2]) -> [__m512i; 2] {
    [_mm512_set1_epi64(a as i64), _mm512_set1_epi64(b as i64)]
}

/// Adds sums in registers to the sums in memory.
#[inline]
#[target_feature(enable = "avx512f")]
fn add_to<const N: usize>(stored: &mut [[u64; 8]; N], sums: [__m512i; N]) {
    for nth in 0..N {
        let address = stored[nth].as_mut_ptr().cast();
        // SAFETY: the array is as large as a register.
        unsafe {
            let total = _mm512_add_epi64(_mm512_loadu_si512(address), sums[nth]);
            _mm512_storeu_si512(address, total);
        }
    }
}
