//! The kernels for AVX2 and AVX-512, which differ only in the width of a register.

/// Defines the module for one instruction set, from its features and the names of its intrinsics.
macro_rules! kernels {
    (
        module: $name:ident,
        features: $features:literal,
        lanes: $lanes:literal,
        load: $load:ident,
        store: $store:ident,
        splat: $splat:ident,
        shift: $shift:ident,
        multiply: $multiply:ident,
        add: $add:ident,
    ) => {
        pub(super) mod $name {
            use std::arch::x86_64::*;

            use crate::cpu::prefetch::prefetch;
            use crate::cpu::tile::{PageBytes, SUMS, Strip, Tile};
            use crate::cpu::vectorised::Vectorised;

            /// Compiles `work` with these features, by inlining it here.
            #[target_feature(enable = $features)]
            pub(in crate::cpu) fn run<W: Vectorised>(work: W) -> W::Output {
                work.run()
            }

            /// Adds a tile's products to its sums, by `Method::Digits`.
            ///
            /// The multiply takes the low half of each lane, so one load feeds the even words, and
            /// one shift the odd ones. Both are multiplied by the three digits of two planes'
            /// shares. All twelve sums stay in registers down the tile's pages.
            #[target_feature(enable = $features)]
            pub(in crate::cpu) fn accumulate(tile: Tile<'_>) {
                tile.by_strips(|strip: Strip<'_, $lanes>| {
                    let PageBytes { bytes, stride } = strip.words;
                    let last_page = strip.shares.len().saturating_sub(1);
                    assert!(last_page * stride + 8 * $lanes <= bytes.len());

                    let mut sums = [$splat(0); 2 * SUMS];
                    for (page, shares) in strip.shares.iter().enumerate() {
                        let address = bytes.as_ptr().wrapping_add(page * stride);
                        prefetch(address.wrapping_add(strip.ahead));
                        // SAFETY: the assertion above covers the last page.
                        let even = unsafe { $load(address.cast()) };
                        let odd = $shift::<32>(even);

                        // Each digit is spread straight from memory, which takes no vector unit.
                        let digits: &[i32; 8] = bytemuck::cast_ref(shares);
                        for (nth, place) in [0, 1, 2, 4, 5, 6].into_iter().enumerate() {
                            let digit = $splat(digits[place]);
                            sums[2 * nth] = $add(sums[2 * nth], $multiply(even, digit));
                            sums[2 * nth + 1] = $add(sums[2 * nth + 1], $multiply(odd, digit));
                        }
                    }

                    for (stored, sum) in strip.sums.iter_mut().zip(sums) {
                        let address = stored.as_mut_ptr().cast();
                        // SAFETY: the array is as large as a register.
                        unsafe { $store(address, $add($load(address), sum)) };
                    }
                });
            }
        }
    };
}

kernels! {
    module: avx512,
    features: "avx2,bmi2,avx512f,avx512bw,avx512vl",
    lanes: 8,
    load: _mm512_loadu_si512,
    store: _mm512_storeu_si512,
    splat: _mm512_set1_epi32,
    shift: _mm512_srli_epi64,
    multiply: _mm512_mul_epu32,
    add: _mm512_add_epi64,
}

kernels! {
    module: avx2,
    features: "avx2,bmi2",
    lanes: 4,
    load: _mm256_loadu_si256,
    store: _mm256_storeu_si256,
    splat: _mm256_set1_epi32,
    shift: _mm256_srli_epi64,
    multiply: _mm256_mul_epu32,
    add: _mm256_add_epi64,
}
