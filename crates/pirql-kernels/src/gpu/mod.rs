//! The GPU back end, through wgpu.
//!
//! `sparse`, `scan` and `dense` cut a product into stages that fit the `limits`, and give them to a
//! `job`. The job takes stored operands from `resident`, records the stages in a `submission` to
//! the `device`, and reads the answer back. `backend` runs one job at a time.

mod adapter;
mod backend;
mod dense;
mod device;
mod device_vectors;
mod job;
mod limits;
mod pipeline;
mod resident;
mod scan;
mod sparse;
mod submission;
mod sweeper;
mod usage;

pub use adapter::Adapters;
pub use backend::Gpu;
pub use limits::GpuLimits;
pub use usage::GpuUsage;
