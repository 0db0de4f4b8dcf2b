//! Instruction sets, chosen at run time. All of the crate's `unsafe` is here.

use std::fmt;

use super::dense::Tile;

/// Instructions that this processor has. There is no way to make one that it lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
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
            Level::Avx512 => unsafe { avx512::run(work) },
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
            Level::Avx512 => 8,
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => 4,
            Level::Portable => 1,
        }
    }

    /// Adds a tile's products to its sums.
    pub(super) fn accumulate(self, tile: Tile<'_>) {
        match self.0 {
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512::accumulate(tile) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::accumulate(tile) },
            Level::Portable => tile.accumulate_portably(),
        }
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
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

            use super::{Tile, Vectorised};

            #[target_feature(enable = $features)]
            pub(super) fn run<W: Vectorised>(work: W) -> W::Output {
                work.run()
            }

            /// The multiply takes the low half of each lane, so one load feeds the even words, and one shift
            /// the odd ones. All twelve sums stay in registers down the tile's pages.
            #[target_feature(enable = $features)]
            pub(super) fn accumulate(tile: Tile<'_>) {
                let strips = tile.sums.as_chunks_mut::<$lanes>().0.as_chunks_mut::<12>().0;
                let last_page = tile.digits.len().saturating_sub(1) * tile.stride;
                assert!(last_page + strips.len() * 8 * $lanes <= tile.bytes.len());
                for (strip, stored) in strips.iter_mut().enumerate() {
                    // SAFETY: each of the twelve arrays is as large as a register.
                    let mut sums = stored.each_ref().map(|sum| unsafe { $load(sum.as_ptr().cast()) });
                    for (page, digits) in tile.digits.iter().enumerate() {
                        let address =
                            tile.bytes.as_ptr().wrapping_add(page * tile.stride + strip * 8 * $lanes);
                        _mm_prefetch::<_MM_HINT_T1>(address.wrapping_add(tile.ahead).cast());
                        // SAFETY: the assertion above covers the last strip of the last page.
                        let even = unsafe { $load(address.cast()) };
                        let odd = $shift::<32>(even);
                        for (nth, &digit) in digits.iter().enumerate() {
                            let digit = $splat(digit as i32);
                            sums[2 * nth] = $add(sums[2 * nth], $multiply(even, digit));
                            sums[2 * nth + 1] = $add(sums[2 * nth + 1], $multiply(odd, digit));
                        }
                    }
                    for (stored, sum) in stored.iter_mut().zip(sums) {
                        // SAFETY: the array is as large as a register.
                        unsafe { $store(stored.as_mut_ptr().cast(), sum) };
                    }
                }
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
