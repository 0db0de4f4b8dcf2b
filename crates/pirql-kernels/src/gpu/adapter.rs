//! Finds the best adapter.

use std::path::Path;

use wgpu::{Adapter, DeviceType, Instance, InstanceDescriptor, InstanceFlags};

use crate::error::KernelError;

/// Which adapters will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adapters {
    /// Only one that its driver says is a GPU.
    Hardware,
    /// A software adapter too, where there is nothing better.
    Any,
}

impl Adapters {
    /// The best adapter of these kinds that offers the [`required_limits`].
    pub(super) fn find(self) -> Result<Adapter, KernelError> {
        // wgpu panics on a platform for which it has no driver interface at all.
        if Instance::enabled_backend_features().is_empty() {
            return Err(KernelError::NoAdapter);
        }

        // Loading Mesa's drivers takes time, and without a display they print an error.
        if self == Adapters::Hardware && lacks_gpu_devices() {
            return Err(KernelError::NoAdapter);
        }

        let wanted = InstanceDescriptor {
            flags: InstanceFlags::empty(),
            ..InstanceDescriptor::new_without_display_handle()
        }
        .with_env();
        let backends = wanted.backends;
        let mut adapters = pollster::block_on(Instance::new(wanted).enumerate_adapters(backends));

        adapters.retain(|adapter| self.accepts(adapter));
        adapters
            .into_iter()
            .min_by_key(|adapter| self.rank(adapter.get_info().device_type))
            .ok_or(KernelError::NoAdapter)
    }

    fn accepts(self, adapter: &Adapter) -> bool {
        let kind = adapter.get_info().device_type;
        self.rank(kind).is_some() && required_limits().check_limits(&adapter.limits())
    }

    /// Ranks a kind of adapter, with 0 the best. It is `None` for a kind that is not accepted.
    fn rank(self, kind: DeviceType) -> Option<u8> {
        match kind {
            DeviceType::DiscreteGpu => Some(0),
            DeviceType::IntegratedGpu => Some(1),
            DeviceType::VirtualGpu => Some(2),
            DeviceType::Other => (self == Adapters::Any).then_some(3),
            DeviceType::Cpu => (self == Adapters::Any).then_some(4),
        }
    }
}

/// Whether this is a Linux machine with none of the devices through which drivers reach a GPU.
fn lacks_gpu_devices() -> bool {
    // These are of Mesa and AMD, NVIDIA and its Tegra, Windows's subsystem, Arm and Qualcomm.
    const DEVICES: [&str; 8] = [
        "/dev/dri",
        "/dev/nvidiactl",
        "/dev/nvgpu",
        "/dev/nvhost-gpu",
        "/proc/driver/nvidia",
        "/dev/dxg",
        "/dev/mali0",
        "/dev/kgsl-3d0",
    ];
    cfg!(target_os = "linux") && !DEVICES.iter().any(|device| Path::new(device).exists())
}

/// WebGPU's default limits for buffers and dispatches, and lower ones for what the shaders do not
/// use.
pub(super) fn required_limits() -> wgpu::Limits {
    let max_storage_buffers_per_shader_stage =
        wgpu::Limits::default().max_storage_buffers_per_shader_stage;
    wgpu::Limits {
        max_storage_buffers_per_shader_stage,
        ..wgpu::Limits::downlevel_defaults()
    }
}

/// The back end's name when it runs on this adapter.
pub(super) fn describe(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    let software = if info.device_type == DeviceType::Cpu {
        ", software"
    } else {
        ""
    };
    format!("gpu ({}, {}{software})", info.name, info.backend)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn software_comes_last_and_is_never_hardware() {
        use DeviceType::*;
        let kinds = [DiscreteGpu, IntegratedGpu, VirtualGpu, Other, Cpu];
        assert!(
            kinds
                .map(|kind| Adapters::Any.rank(kind).unwrap())
                .is_sorted_by(|a, b| a < b)
        );
        let hardware = kinds.map(|kind| Adapters::Hardware.rank(kind).is_some());
        assert_eq!(hardware, [true, true, true, false, false]);
    }
}
