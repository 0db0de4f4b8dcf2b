//! Counters of the GPU back end's work.

/// What a [`Gpu`](crate::Gpu) has done since it was opened, and what it holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GpuUsage {
    /// Submissions to the device's queue.
    pub submissions: usize,
    /// Dispatches of a shader, including those that clear a buffer or check a transfer.
    pub dispatches: usize,
    /// Bytes of indexes, groups, words and pages that went to the device.
    pub stored_bytes: usize,
    /// Bytes of vectors and weights that went to the device.
    pub request_bytes: usize,
    /// Bytes that came back.
    pub answer_bytes: usize,
    /// Bytes of stored operands that are on the device now.
    pub resident_bytes: usize,
}
