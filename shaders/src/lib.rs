//! Internal to pirql: the WGSL source of the GPU kernels.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! Each stage is one file in `wgsl/` and one struct in [`stages`]. The struct lists the stage's
//! buffers and numbers, and their WGSL declarations are generated from that list, so no layout is
//! written twice.
//!
//! A stage's file defines `run_lane`. All stages share the entry point in `wgsl/shared/entry.wgsl`,
//! which calls it and then signs the *receipt*: a buffer that tells the host what really ran.

mod shader;
pub mod stages;

use pirql_math::Field;
pub use shader::{Access, Binding, Shader, Stage};

/// The lanes in a workgroup. A sum for each, in the widest field, fits WebGPU's 16 KiB of workgroup
/// memory.
pub const LANES: usize = 128;

/// The most ones of a column that a lane adds in one dispatch.
pub const COLUMN_STEPS: usize = 256;

/// The most records that a lane sums in one dispatch.
const RECORD_STEPS: usize = 64;

/// The most pages that a lane sums in one dispatch.
const PAGE_STEPS: usize = 256;

/// The most words that a lane clears, or adds to a checksum, in one dispatch.
const WORD_STEPS: usize = 64;

/// The odd number that the checksum's hash multiplies by. It is near 2^32 over the golden ratio.
pub const HASH_MULTIPLIER: u32 = 0x9e37_79b1;

// Mesa's software adapter gives an invocation 65,535 iterations for all of its loops together, and
// then ends them silently. A step runs at most four loops over limbs, and half the allowance is
// left for the rest.
const _: () = {
    let steps = 65_535 / 2 / (4 * (sum_bytes(Field::Bits512) / 4 + 1));
    assert!(COLUMN_STEPS <= steps);
    assert!(RECORD_STEPS <= steps);
    assert!(PAGE_STEPS <= steps);
    assert!(WORD_STEPS <= steps);
};

/// The bytes in an unreduced sum: an element, times a word, times fewer than 2^32 terms.
pub const fn sum_bytes(field: Field) -> usize {
    field.bytes() + 8
}
