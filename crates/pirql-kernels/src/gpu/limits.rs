//! How large the parts of a product may be.

use std::ops::Range;
use std::time::Duration;

use pirql_math::{Field, Vectors};
use pirql_shaders::sum_bytes;

use crate::error::KernelError;
use crate::ranges::cut;

/// The room that a buffer leaves for each item of a tile: enough for a sum in the widest field,
/// rounded up to a power of two.
const TILE_ITEM_BYTES: usize = sum_bytes(Field::Bits512).next_power_of_two();

/// What the GPU back end stays within.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GpuLimits {
    /// The most bytes in a buffer: from 128 up to WebGPU's default of 128 MiB.
    pub buffer_bytes: usize,
    /// The most workgroups on an axis of a dispatch: from 1 up to WebGPU's default of 65,535.
    pub workgroups: usize,
    /// The most bytes of stored operands that stay on the device. The rest is streamed.
    pub resident_bytes: usize,
    /// How long an operand that nothing uses stays on the device.
    pub idle: Duration,
}

impl Default for GpuLimits {
    fn default() -> Self {
        Self {
            buffer_bytes: 128 << 20,
            workgroups: 65_535,
            resident_bytes: 2 << 30,
            idle: Duration::from_secs(600),
        }
    }
}

impl GpuLimits {
    /// The defaults, with `resident_bytes` from `PIRQL_GPU_MIB` if that is set.
    pub fn from_env() -> Result<Self, KernelError> {
        match std::env::var_os("PIRQL_GPU_MIB") {
            Some(text) => Self::with_mib(&text.to_string_lossy()),
            None => Ok(Self::default()),
        }
    }

    fn with_mib(text: &str) -> Result<Self, KernelError> {
        let bytes = text
            .parse::<usize>()
            .ok()
            .and_then(|mib| mib.checked_mul(1 << 20));
        let resident_bytes = bytes.ok_or_else(|| KernelError::GpuBudget(text.to_owned()))?;
        Ok(Self {
            resident_bytes,
            ..Self::default()
        })
    }

    /// These limits, each brought within the range that its field documents.
    pub(super) fn clamped(self) -> Self {
        let most = Self::default();
        let buffer_bytes = self.buffer_bytes.clamp(TILE_ITEM_BYTES, most.buffer_bytes);
        Self {
            // Shaders read whole multiples of four bytes.
            buffer_bytes: buffer_bytes / 4 * 4,
            workgroups: self.workgroups.clamp(1, most.workgroups),
            ..self
        }
    }

    /// The most records, pages or words in a *tile*, which is worked on at one time.
    ///
    /// It does not depend on the request, so every request cuts a stored operand in the same places
    /// and finds the same pieces resident.
    pub(super) fn tile(&self) -> usize {
        self.buffer_bytes / TILE_ITEM_BYTES
    }

    /// How many items of this size fit in a buffer.
    pub(super) fn fit(&self, bytes: usize) -> usize {
        self.buffer_bytes / bytes
    }

    /// Cuts vectors into batches whose sums fit one buffer. Each vector has `length` sums, of which
    /// a buffer holds at most one tile.
    pub(super) fn batches(
        &self,
        vectors: &Vectors,
        length: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let bytes_a_vector = length.clamp(1, self.tile()) * sum_bytes(vectors.field());
        cut(0..vectors.count(), self.fit(bytes_a_vector))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_budget_is_a_whole_number_of_mebibytes() {
        assert_eq!(GpuLimits::with_mib("3").unwrap().resident_bytes, 3 << 20);
        for text in ["", "-1", "2G", "1.5", &usize::MAX.to_string()] {
            assert!(
                matches!(GpuLimits::with_mib(text), Err(KernelError::GpuBudget(_))),
                "{text}"
            );
        }
    }

    #[test]
    fn the_defaults_are_what_the_device_is_asked_for() {
        let ours = GpuLimits::default();
        let asked = crate::gpu::adapter::required_limits();
        assert_eq!(
            ours.buffer_bytes as u64,
            asked.max_storage_buffer_binding_size
        );
        assert_eq!(
            ours.workgroups as u32,
            asked.max_compute_workgroups_per_dimension
        );
    }
}
