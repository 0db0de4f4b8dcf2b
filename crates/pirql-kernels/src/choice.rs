//! Turns the user's choice into a back end.

use std::sync::Arc;

use crate::auto::Auto;
use crate::backend::Backend;
use crate::cpu::Cpu;
use crate::error::KernelError;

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

/// Starts the chosen back end. `Auto` looks for no adapter until its work is large enough.
pub fn open(choice: BackendChoice) -> Result<Arc<dyn Backend>, KernelError> {
    let cpu = Arc::new(Cpu::from_env()?);
    match choice {
        BackendChoice::Auto => {
            let auto = Auto::new(cpu, Auto::LEAST_WORK, move || open_gpu(choice));
            Ok(Arc::new(auto))
        }
        BackendChoice::Cpu => Ok(cpu),
        BackendChoice::Gpu => open_gpu(choice),
    }
}

#[cfg(feature = "gpu")]
fn open_gpu(choice: BackendChoice) -> Result<Arc<dyn Backend>, KernelError> {
    use crate::gpu::{Adapters, Gpu, GpuLimits};

    let adapters = if choice == BackendChoice::Gpu {
        Adapters::Any
    } else {
        Adapters::Hardware
    };
    let gpu = Gpu::open(adapters, GpuLimits::from_env()?)?;
    Ok(Arc::new(gpu))
}

#[cfg(not(feature = "gpu"))]
fn open_gpu(_: BackendChoice) -> Result<Arc<dyn Backend>, KernelError> {
    Err(KernelError::GpuNotCompiled)
}
