//! The GPU back end, through wgpu.
//!
//! `sparse`, `scan` and `dense` cut a product into stages that fit the `limits`, and give them to a
//! `job`. The job takes stored operands from `resident`, and gathers the answer. Its `runner` packs
//! the commands into each `submission` to the `device`, and proves by a `receipt` and a `checksum`
//! that they ran. `backend` runs one job at a time.
//!
//! `adapter` finds the GPU, `pipeline` compiles a shader for it, and `device_vectors` uploads a
//! request's shares. `sweeper` evicts idle operands, and `usage` counts the work. `faults` lets
//! tests make a device drop commands.

mod adapter;
mod backend;
mod checksum;
mod dense;
mod device;
mod device_vectors;
#[cfg(test)]
mod fault_tests;
#[cfg(test)]
mod faults;
mod job;
mod limits;
mod pipeline;
mod receipt;
mod resident;
mod runner;
mod scan;
mod sparse;
mod submission;
mod sweeper;
mod usage;

pub use adapter::Adapters;
pub use backend::Gpu;
pub use limits::GpuLimits;
pub use usage::GpuUsage;
