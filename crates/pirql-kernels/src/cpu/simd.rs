//! Instruction sets, chosen at run time. All of the crate's `unsafe` is here.

use std::fmt;

use super::tile::{Method, Strip, Tile};

/// Instructions that this processor has. There is no way to make one that it lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
}

/// Work that the compiler vectorises. `run` and what it calls must be `#[inline(always)]`, so that each
/// instruction set gets its own copy.
pub(super) trait Vectorised {
    type Output;

    fn run(self) -> Self::Output;
}

impl InstructionSet {
    /// What this processor can run, fastest first. The portable path is always there.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2") {
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl")
            {
                sets.extend(is_x86_feature_detected!("avx512ifma").then_some(Self(Level::Ifma)));
                sets.push(Self(Level::Avx512));
            }
            sets.push(Self(Level::Avx2));
        }
        sets.push(Self(Level::Portable));
        sets
    }

    pub(super) fn run<W: Vectorised>(self, work: W) -> W::Output {
        match self.0 {
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Ifma | Level::Avx512 => unsafe { avx512::run(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::run(work) },
            Level::Portable => work.run(),
        }
    }

    /// The 64-bit lanes in a register.
    pub(super) fn lanes(self) -> usize {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Ifma | Level::Avx512 => 8,
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => 4,
            Level::Portable => 1,
        }
    }

    pub(super) fn method(self) -> Method {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Ifma => Method::Paired,
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 => Method::Digits,
            Level::Portable => Method::Whole,
        }
    }

    /// Adds a tile's products to its sums, by [`InstructionSet::method`].
    pub(super) fn accumulate(self, tile: Tile<'_>) {
        match self.0 {
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Ifma => unsafe { ifma::accumulate(tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512::accumulate(tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::accumulate(tile) },
            Level::Portable => tile.by_strips(|strip: Strip<'_, 1>| strip.accumulate_portably()),
        }
    }
}

/// Hints that this address will soon be read, into the second-level cache. It need not be valid.
#[inline(always)]
pub(super) fn prefetch<T>(_address: *const T) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Ifma => "AVX-512 IFMA",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "AVX2",
            Level::Portable => "portable",
        })
    }
}

#[cfg(target_arch = "x86_64")]
macro_rules! instruction_set {
    ($name:ident, $features:literal, $lanes:literal,
     $load:ident, $store:ident, $splat:ident, $shift:ident, $multiply:ident, $add:ident) => {
        mod $name {
            use std::arch::x86_64::*;

            use super::{Strip, Tile, Vectorised, prefetch};

            #[target_feature(enable = $features)]
            pub(super) fn run<W: Vectorised>(work: W) -> W::Output {
                work.run()
            }

            /// The multiply takes the low half of each lane, so one load feeds the even words, and one shift
            /// the odd ones. All twelve sums stay in registers down the tile's pages.
            #[target_feature(enable = $features)]
            pub(super) fn accumulate(tile: Tile<'_>) {
                tile.by_strips(|strip: Strip<'_, $lanes>| {
                    let ((bytes, stride), mut sums) = (strip.words, [$splat(0); 12]);
                    assert!(
                        strip.shares.len().saturating_sub(1) * stride + 8 * $lanes <= bytes.len()
                    );
                    for (page, shares) in strip.shares.iter().enumerate() {
                        let address = bytes.as_ptr().wrapping_add(page * stride);
                        prefetch(address.wrapping_add(strip.ahead));
                        // SAFETY: the assertion above covers the last page.
                        let even = unsafe { $load(address.cast()) };
                        let odd = $shift::<32>(even);
                        for nth in 0..6 {
                            let digit =
                                $splat((shares[nth / 3][nth % 3 / 2] >> (nth % 3 % 2 * 32)) as i32);
                            sums[2 * nth] = $add(sums[2 * nth], $multiply(even, digit));
                            sums[2 * nth + 1] = $add(sums[2 * nth + 1], $multiply(odd, digit));
                        }
                    }
                    for (stored, sum) in strip.sums.iter_mut().zip(sums) {
                        // SAFETY: the array is as large as a register.
                        unsafe {
                            $store(
                                stored.as_mut_ptr().cast(),
                                $add($load(stored.as_ptr().cast()), sum),
                            )
                        };
                    }
                });
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
instruction_set! {
    avx512, "avx2,bmi2,avx512f,avx512bw,avx512vl", 8,
    _mm512_loadu_si512, _mm512_storeu_si512, _mm512_set1_epi32, _mm512_srli_epi64, _mm512_mul_epu32,
    _mm512_add_epi64
}

#[cfg(target_arch = "x86_64")]
instruction_set! {
    avx2, "avx2,bmi2", 4,
    _mm256_loadu_si256, _mm256_storeu_si256, _mm256_set1_epi32, _mm256_srli_epi64, _mm256_mul_epu32,
    _mm256_add_epi64
}

#[cfg(target_arch = "x86_64")]
mod ifma {
    use std::arch::x86_64::*;

    use super::{Strip, Tile, prefetch};

    /// [`Method::Paired`](super::Method::Paired).
    #[target_feature(enable = "avx512f,avx512ifma")]
    pub(super) fn accumulate(tile: Tile<'_>) {
        tile.by_strips(|mut strip| match strip.squares.take() {
            Some(squares) => multiply::<4>(strip, squares),
            None => multiply::<0>(strip, &mut []),
        });
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512ifma")]
    fn multiply<const SQUARES: usize>(strip: Strip<'_, 8>, squared: &mut [[u64; 8]; SQUARES]) {
        let (bytes, stride) = strip.words;
        assert!(strip.shares.len().saturating_sub(1) * stride + 64 <= bytes.len());
        let (mut sums, mut squares) = (
            [_mm512_setzero_si512(); 12],
            [_mm512_setzero_si512(); SQUARES],
        );
        for (pair, digits) in strip.shares.as_chunks::<2>().0.iter().enumerate() {
            let read = |page: usize| {
                let address = bytes.as_ptr().wrapping_add(page * stride);
                if SQUARES > 0 {
                    prefetch(address.wrapping_add(strip.ahead));
                }
                // SAFETY: the assertion above covers the last page.
                let words = unsafe { _mm512_loadu_si512(address.cast()) };
                [
                    _mm512_maskz_mov_epi32(0x5555, words),
                    _mm512_srli_epi64::<32>(words),
                ]
            };
            let (first, second) = (read(2 * pair), read(2 * pair + 1));
            for (plane, digits) in digits[0].iter().zip(&digits[1]).enumerate() {
                let digit = |page: usize, nth: usize| {
                    _mm512_set1_epi64([digits.0, digits.1][page][nth] as i64)
                };
                for parity in 0..2 {
                    let [low, high, top] = [0, 2, 4].map(|row| 6 * plane + row + parity);
                    let (left, right) = (
                        _mm512_add_epi64(first[parity], digit(1, 0)),
                        _mm512_add_epi64(second[parity], digit(0, 0)),
                    );
                    sums[low] = _mm512_madd52lo_epu64(sums[low], left, right);
                    sums[high] = _mm512_madd52hi_epu64(sums[high], left, right);
                    sums[top] = _mm512_madd52lo_epu64(sums[top], first[parity], digit(0, 1));
                    sums[top] = _mm512_madd52lo_epu64(sums[top], second[parity], digit(1, 1));
                }
            }
            for parity in 0..SQUARES / 2 {
                squares[parity] =
                    _mm512_madd52lo_epu64(squares[parity], first[parity], second[parity]);
                squares[2 + parity] =
                    _mm512_madd52hi_epu64(squares[2 + parity], first[parity], second[parity]);
            }
        }
        add_to(strip.sums, sums);
        add_to(squared, squares);
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn add_to<const N: usize>(stored: &mut [[u64; 8]; N], sums: [__m512i; N]) {
        for nth in 0..N {
            let address = stored[nth].as_mut_ptr().cast();
            // SAFETY: the array is as large as a register.
            unsafe {
                _mm512_storeu_si512(
                    address,
                    _mm512_add_epi64(_mm512_loadu_si512(address), sums[nth]),
                )
            };
        }
    }
}
