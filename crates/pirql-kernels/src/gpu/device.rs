//! An open device: its buffers, its compiled shaders, and its errors as values.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use pirql_math::Field;
use pirql_shaders::{Access, Shader};
use wgpu::{
    BindGroupLayout, Buffer, BufferBindingType, BufferUsages, CommandBuffer, ComputePipeline,
    DeviceLostReason,
};

use super::adapter::required_limits;
use crate::KernelError;

pub(super) struct Device {
    pub(super) raw: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    /// Bound where a shader is told that an array is absent.
    pub(super) absent: Buffer,
    pipelines: HashMap<(&'static str, Field), (ComputePipeline, BindGroupLayout)>,
    /// The first error. Those that follow are its consequences.
    failure: Arc<OnceLock<KernelError>>,
    loss: Arc<OnceLock<KernelError>>,
}

impl Device {
    pub(super) fn open(adapter: &wgpu::Adapter) -> Result<Self, KernelError> {
        let wanted = wgpu::DeviceDescriptor {
            required_limits: required_limits(),
            ..Default::default()
        };
        let (raw, queue) = pollster::block_on(adapter.request_device(&wanted))
            .map_err(|error| KernelError::GpuFailed(error.to_string()))?;

        // Left to itself, wgpu panics on an error. Its messages name objects and sizes, never contents.
        let (failure, loss) = (Arc::new(OnceLock::new()), Arc::new(OnceLock::new()));
        let (on_error, on_loss) = (Arc::clone(&failure), Arc::clone(&loss));
        raw.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => KernelError::GpuOutOfMemory,
                error => KernelError::GpuFailed(error.to_string()),
            });
        }));
        raw.set_device_lost_callback(move |reason, message| {
            let reason = if reason == DeviceLostReason::Destroyed {
                "it was destroyed".to_owned()
            } else {
                message
            };
            on_loss.get_or_init(|| KernelError::GpuLost(reason));
        });

        let absent = create_buffer(&raw, 4, BufferUsages::STORAGE);
        Ok(Self {
            raw,
            queue,
            absent,
            pipelines: HashMap::new(),
            failure,
            loss,
        })
    }

    /// The cause of the errors so far, if there were any.
    pub(super) fn check(&self) -> Result<(), KernelError> {
        if let Some(KernelError::GpuFailed(_)) = self.failure.get() {
            // A lost device hands out invalid objects, and may admit the loss only when it is waited for.
            self.wait().ok();
        }
        self.loss
            .get()
            .or(self.failure.get())
            .cloned()
            .map_or(Ok(()), Err)
    }

    /// The error to report for a symptom: its cause, if that is known.
    pub(super) fn blame(&self, symptom: impl ToString) -> KernelError {
        self.check()
            .err()
            .unwrap_or_else(|| KernelError::GpuFailed(symptom.to_string()))
    }

    /// A buffer of zeros.
    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        create_buffer(&self.raw, bytes, usage)
    }

    /// A storage buffer that holds these bytes from the next submission on.
    pub(super) fn upload(&self, bytes: &[u8]) -> Buffer {
        let buffer = self.buffer(bytes.len(), BufferUsages::STORAGE | BufferUsages::COPY_DST);
        // Copies move whole multiples of four bytes.
        let (whole, ragged) = bytes.split_at(bytes.len() / 4 * 4);
        self.queue.write_buffer(&buffer, 0, whole);
        if !ragged.is_empty() {
            let mut padded = [0; 4];
            padded[..ragged.len()].copy_from_slice(ragged);
            self.queue
                .write_buffer(&buffer, whole.len() as u64, &padded);
        }
        buffer
    }

    /// Submits commands, and returns when the device has run them and mapped what they map.
    pub(super) fn run(&self, commands: CommandBuffer) -> Result<(), KernelError> {
        self.check()?;
        self.queue.submit([commands]);
        self.wait().map_err(|error| self.blame(error))?;
        self.check()
    }

    /// `wgpu::Device::poll` panics when the device is lost. The layer under it returns the error.
    fn wait(&self) -> Result<(), String> {
        let core = self.raw.as_core().ok_or("the device is not a native one")?;
        core.poll(wgpu::wgt::PollType::wait_indefinitely())
            .map(drop)
            .map_err(|error| error.to_string())
    }

    /// Compiles a shader when it is first used in a field.
    pub(super) fn pipeline(
        &mut self,
        shader: &Shader,
        field: Field,
    ) -> (ComputePipeline, BindGroupLayout) {
        self.pipelines
            .entry((shader.name, field))
            .or_insert_with(|| compile(&self.raw, shader, field))
            .clone()
    }
}

fn create_buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> Buffer {
    let size = bytes.next_multiple_of(4) as u64;
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    })
}

fn compile(
    device: &wgpu::Device,
    shader: &Shader,
    field: Field,
) -> (ComputePipeline, BindGroupLayout) {
    let label = Some(shader.name);
    let storage = shader
        .bindings
        .iter()
        .map(|binding| binding.access == Access::Read);
    let kinds = storage.map(|read_only| BufferBindingType::Storage { read_only });
    let entry = |(ty, binding)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: false,
            min_binding_size: None,
        },
        count: None,
    };
    let entries: &Vec<_> = &kinds
        .chain([BufferBindingType::Uniform])
        .zip(0..)
        .map(entry)
        .collect();
    let bindings =
        device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries });
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label,
        bind_group_layouts: &[Some(&bindings)],
        immediate_size: 0,
    });
    let source = wgpu::ShaderSource::Wgsl(shader.source(field).into());
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: Some(&layout),
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
        entry_point: Some("main"),
        // The shaders clear their cells with all lanes at once, where wgpu may use one lane.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    });
    (pipeline, bindings)
}
