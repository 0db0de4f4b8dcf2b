//! Detects instruction sets at run time, and calls the code that is compiled for each.

use std::fmt;

#[cfg(target_arch = "x86_64")]
use super::avx::{avx2, avx512};
#[cfg(target_arch = "x86_64")]
use super::ifma;
use super::method::Method;
use super::tile::{Strip, Tile};
use super::vectorised::Vectorised;

/// What `PIRQL_INSTRUCTIONS` calls each set, fastest first.
const NAMES: [&str; 4] = ["ifma", "avx512", "avx2", "portable"];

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

impl InstructionSet {
    /// What this processor can run, fastest first. The portable path is always there.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();

        // Each level also runs code of the level below it, and so needs that level's features too.
        #[cfg(target_arch = "x86_64")]
        {
            let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2");
            let has_avx512 = has_avx2
                && is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl");
            let has_ifma = has_avx512 && is_x86_feature_detected!("avx512ifma");

            if has_ifma {
                sets.push(Self(Level::Ifma));
            }
            if has_avx512 {
                sets.push(Self(Level::Avx512));
            }
            if has_avx2 {
                sets.push(Self(Level::Avx2));
            }
        }

        sets.push(Self(Level::Portable));
        sets
    }

    /// The fastest set that this processor can run, among those up to the one with this name. It is
    /// `None` if no processor has a set of that name.
    pub(crate) fn at_most(name: &str) -> Option<Self> {
        let allowed = &NAMES[NAMES.iter().position(|own| *own == name)?..];
        let mut available = Self::available().into_iter();
        available.find(|set| allowed.contains(&set.name()))
    }

    /// Its name among [`NAMES`].
    fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Ifma => "ifma",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            Level::Portable => "portable",
        }
    }

    /// Runs the copy of `work` that is compiled for these instructions.
    pub(super) fn run<W: Vectorised>(self, work: W) -> W::Output {
        match self.0 {
            // SAFETY: only `available` makes these levels, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Ifma | Level::Avx512 => unsafe { avx512::run(work) },
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::run(work) },
            Level::Portable => work.run(),
        }
    }

    /// How many 64-bit lanes a register has.
    pub(super) fn lanes(self) -> usize {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Ifma | Level::Avx512 => 8,
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => 4,
            Level::Portable => 1,
        }
    }

    /// How these instructions multiply a share by a word in the dense product.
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
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512::accumulate(tile) },
            // SAFETY: only `available` makes this level, after it has detected the features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::accumulate(tile) },
            Level::Portable => tile.by_strips(|strip: Strip<'_, 1>| strip.accumulate_portably()),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_own_set_or_the_next_that_the_processor_has() {
        let available = InstructionSet::available();
        for set in &available {
            assert_eq!(InstructionSet::at_most(set.name()), Some(*set));
        }
        assert_eq!(InstructionSet::at_most("ifma"), Some(available[0]));
        assert_eq!(InstructionSet::at_most("sse"), None);
    }
}
