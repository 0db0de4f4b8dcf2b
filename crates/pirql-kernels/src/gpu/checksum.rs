//! Computes on the CPU what the `checksum` shader computes on the device, to check each transfer.

use pirql_shaders::HASH_MULTIPLIER;

/// The wrapping sum of a hash of each 32-bit word, its position and the seed. A ragged last word is
/// padded with zeros, as it is on the device.
///
/// It detects transfers that did not happen, or stopped early. It is no defence against a device
/// that lies on purpose.
pub(super) fn checksum(seed: u32, bytes: &[u8]) -> u32 {
    let (words, ragged) = bytes.as_chunks();

    let mut sum = 0u32;
    for (position, &word) in words.iter().enumerate() {
        sum = sum.wrapping_add(hash(seed, word, position));
    }
    if !ragged.is_empty() {
        let mut padded = [0; 4];
        padded[..ragged.len()].copy_from_slice(ragged);
        sum = sum.wrapping_add(hash(seed, padded, words.len()));
    }
    sum
}

/// Every step can be undone, so two words at one position never have the same hash. The shifts keep
/// the changes that several wrong words make from cancelling in the sum.
#[inline(always)]
fn hash(seed: u32, word: [u8; 4], position: usize) -> u32 {
    let key = seed.wrapping_add((position as u32).wrapping_mul(HASH_MULTIPLIER));
    let mut bits = u32::from_le_bytes(word) ^ key;
    bits = (bits ^ (bits >> 16)).wrapping_mul(HASH_MULTIPLIER);
    bits = (bits ^ (bits >> 16)).wrapping_mul(HASH_MULTIPLIER);
    bits ^ (bits >> 16)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A plain sum would miss an even number of lost top bits, and words that changed places.
    #[test]
    fn regular_damage_changes_the_checksum() {
        for seed in 0..100 {
            let zeros = checksum(seed, &[0; 4096]);
            for bit in 0..32 {
                let words = (1u32 << bit).to_le_bytes().repeat(1024);
                assert_ne!(checksum(seed, &words), zeros, "seed {seed}, bit {bit}");
            }
            assert_ne!(checksum(seed + 1, &[0; 4096]), zeros);

            let in_order = checksum(seed, &[1, 0, 0, 0, 2]);
            assert_ne!(checksum(seed, &[2, 0, 0, 0, 1]), in_order);
        }
    }
}
