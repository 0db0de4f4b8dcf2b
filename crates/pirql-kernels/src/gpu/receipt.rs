//! The proof that a submission ran to its end.
//!
//! wgpu's Metal back end never reads a command buffer's status, so work that the system's watchdog
//! killed looks finished. Its answer would be zeros or a partial sum, which pass the client's check
//! if every server has the same fault.
//!
//! So each submission has a fresh *token*, and a small buffer, its *receipt*, that starts as the
//! token. Every workgroup adds the token again as its last act, and the last command copies the
//! receipt to the host. The host knows how many workgroups it asked for, and so what must come
//! back. `shaders/wgsl/shared/entry.wgsl` is the device's half.

use std::hash::{BuildHasher, RandomState};

use wgpu::Buffer;

use super::device::Device;
use crate::error::KernelError;

/// A receipt is two 32-bit numbers: the sum of the tokens, and the sum of the checksums.
pub(super) const RECEIPT_BYTES: usize = 8;

/// A random odd number, which whatever is left in memory from earlier work is unlikely to match.
///
/// Since it is odd, no number of missing tokens below 2^32 can sum to 0 modulo 2^32.
pub(super) fn fresh_token() -> u32 {
    // Each `RandomState` has its own keys.
    RandomState::new().hash_one(()) as u32 | 1
}

/// The receipt of a submission that has been sent to the device.
pub(super) struct Receipt {
    /// The copy that the host can read once the submission is over.
    pub(super) copy: Buffer,
    pub(super) token: u32,
    /// How many workgroups the submission's dispatches have. The bound on a submission's work keeps
    /// this far below 2^32.
    pub(super) workgroups: u32,
}

impl Receipt {
    /// Fails unless every workgroup signed. Returns the sum of the checksums that they computed.
    pub(super) fn verify(&self, device: &Device) -> Result<u32, KernelError> {
        let bytes = device.read(&self.copy)?;
        let (numbers, _) = bytes.as_chunks();
        let tokens = u32::from_le_bytes(numbers[0]);
        let checksum = u32::from_le_bytes(numbers[1]);

        if tokens != self.token.wrapping_mul(1 + self.workgroups) {
            return Err(unfinished(device, "it did not run all of its commands"));
        }
        Ok(checksum)
    }
}

/// The error for work that the device reported as done, but that shows this symptom.
pub(super) fn unfinished(device: &Device, symptom: &str) -> KernelError {
    device.blame(format!(
        "{symptom}, perhaps because the system's watchdog stopped it; if this happens again, use \
         --backend cpu"
    ))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn tokens_are_odd_and_fresh() {
        let tokens: HashSet<u32> = (0..100).map(|_| fresh_token()).collect();
        assert!(tokens.iter().all(|token| token % 2 == 1));
        assert!(tokens.len() > 95);
    }
}
