//! Compiles a shader for one field, and binds buffers to it.

use pirql_math::Field;
use pirql_shaders::{Access, Shader};
use wgpu::{
    BindGroup, BindGroupLayout, BindGroupLayoutEntry, BindingResource, BufferBindingType,
    ComputePipeline,
};

/// A compiled shader. Clones share it.
#[derive(Clone)]
pub(super) struct Pipeline {
    pub(super) raw: ComputePipeline,
    name: &'static str,
    bindings: BindGroupLayout,
}

impl Pipeline {
    pub(super) fn compile(device: &wgpu::Device, shader: &Shader, field: Field) -> Self {
        let label = Some(shader.name);
        let bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label,
            entries: &layout_entries(shader),
        });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label,
            bind_group_layouts: &[Some(&bindings)],
            immediate_size: 0,
        });

        let source = wgpu::ShaderSource::Wgsl(shader.source(field).into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
        let raw = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            // The shaders clear their workgroup memory with all lanes at once, where wgpu may use
            // one lane.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        });

        Self {
            raw,
            name: shader.name,
            bindings,
        }
    }

    /// Binds a resource to each of the shader's bindings, in order.
    pub(super) fn bind(
        &self,
        device: &wgpu::Device,
        resources: Vec<BindingResource<'_>>,
    ) -> BindGroup {
        let mut entries = Vec::new();
        for (binding, resource) in (0..).zip(resources) {
            entries.push(wgpu::BindGroupEntry { binding, resource });
        }

        device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some(self.name),
            layout: &self.bindings,
            entries: &entries,
        })
    }
}

/// Describes a shader's storage buffers, then the receipt, and then its uniform block.
fn layout_entries(shader: &Shader) -> Vec<BindGroupLayoutEntry> {
    let mut kinds = Vec::new();
    for binding in shader.bindings {
        let read_only = binding.access == Access::Read;
        kinds.push(BufferBindingType::Storage { read_only });
    }
    kinds.push(BufferBindingType::Storage { read_only: false });
    kinds.push(BufferBindingType::Uniform);

    let mut entries = Vec::new();
    for (binding, kind) in (0..).zip(kinds) {
        entries.push(BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: kind,
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        });
    }
    entries
}
