//! The GPU back end, through wgpu.
//!
//! `sparse`, `scan` and `dense` cut a product into dispatches that fit the [`GpuLimits`], and record them in a
//! `Job`. The job takes stored operands from `resident`, submits once, and reads the answer back.

mod adapter;
mod backend;
mod dense;
mod device;
mod job;
mod limits;
mod resident;
mod scan;
mod sparse;
mod table;

pub use adapter::Adapters;
pub use backend::{Gpu, GpuUsage};
pub use limits::GpuLimits;
