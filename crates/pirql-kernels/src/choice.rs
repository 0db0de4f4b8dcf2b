//! Turns the user's choice into a back end.

use std::sync::Arc;

use crate::{Backend, Cpu, KernelError};

/// Where a server computes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU where the work is large enough to gain, and otherwise the CPU.
    #[default]
    Auto,
    /// The CPU, on all cores.
    Cpu,
    /// Any GPU adapter, even a software one.
    Gpu,
}

/// Starts the chosen back end.
pub fn open(choice: BackendChoice) -> Result<Arc<dyn Backend>, KernelError> {
    match choice {
        BackendChoice::Auto | BackendChoice::Cpu => Ok(Arc::new(Cpu::detect())),
        BackendChoice::Gpu => Err(KernelError::GpuNotCompiled),
    }
}
