//! Internal to pirql: the sparse and dense products, on the CPU and the GPU.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! Everything that a server computes is one of the products of [`Backend`]. Every back end gives
//! the same bits as [`Plain`], which is the specification.
//!
//! - `backend` has that trait, `operands` what its products take, and `error` why they fail.
//! - `plain`, `cpu` and `gpu` are back ends. `auto` picks the CPU or the GPU for each product.
//! - `choice` opens the back end that the user asked for.
//! - `ranges` cuts work into parts, for both the CPU and the GPU.

mod auto;
mod backend;
mod choice;
mod cpu;
mod error;
#[cfg(feature = "gpu")]
mod gpu;
mod operands;
mod plain;
mod ranges;

pub use auto::Auto;
pub use backend::{Backend, JOINED_SCANS};
pub use choice::{BackendChoice, open};
pub use cpu::{Cpu, InstructionSet};
pub use error::KernelError;
#[cfg(feature = "gpu")]
pub use gpu::{Adapters, Gpu, GpuLimits, GpuUsage};
pub use operands::{Columns, Factor, Groups, Index, Pages, Scan};
pub use plain::Plain;
