//! Finds the best adapter.

use wgpu::{Adapter, DeviceType, Instance, InstanceDescriptor, InstanceFlags};

use crate::KernelError;

/// Which adapters will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adapters {
    /// Only one that its driver says is a GPU.
    Hardware,
    /// A software adapter too, where there is nothing better.
    Any,
}

impl Adapters {
    pub(super) fn find(self) -> Result<Adapter, KernelError> {
        // wgpu panics on a platform for which it has no driver interface at all.
        if Instance::enabled_backend_features().is_empty() {
            return Err(KernelError::NoAdapter);
        }
        let flags = InstanceFlags::empty();
        let wanted = InstanceDescriptor {
            flags,
            ..InstanceDescriptor::new_without_display_handle()
        }
        .with_env();
        let backends = wanted.backends;
        pollster::block_on(Instance::new(wanted).enumerate_adapters(backends))
            .into_iter()
            .filter(|adapter| required_limits().check_limits(&adapter.limits()))
            .filter_map(|adapter| Some((self.rank(adapter.get_info().device_type)?, adapter)))
            .min_by_key(|&(rank, _)| rank)
            .map(|(_, adapter)| adapter)
            .ok_or(KernelError::NoAdapter)
    }

    /// Lower is better, and `None` will not do.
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

/// WebGPU's default limits for buffers and dispatches, and lower ones for what the shaders do not use.
pub(super) fn required_limits() -> wgpu::Limits {
    let max_storage_buffers_per_shader_stage =
        wgpu::Limits::default().max_storage_buffers_per_shader_stage;
    wgpu::Limits {
        max_storage_buffers_per_shader_stage,
        ..wgpu::Limits::downlevel_defaults()
    }
}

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
