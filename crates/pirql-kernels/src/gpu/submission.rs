//! Records the commands that go to the device together.

use std::ops::Range;

use pirql_math::Field;
use pirql_shaders::Stage;
use wgpu::{BindingResource, Buffer, BufferUsages, CommandEncoder, ComputePass};

use super::device::Device;
use crate::error::KernelError;

/// The room for one dispatch's uniform block: WebGPU's default alignment for it.
const UNIFORM_BYTES: usize = 256;

/// The size of a buffer of uniform blocks, which 64 dispatches share.
const UNIFORM_BUFFER_BYTES: usize = 64 * UNIFORM_BYTES;

/// Commands that have not been submitted yet.
pub(super) struct Submission {
    /// Stays open from one dispatch to the next, and is closed for any other command.
    pass: Option<ComputePass<'static>>,
    encoder: CommandEncoder,
    uniforms: Vec<UniformBuffer>,
}

/// A buffer, and the uniform blocks that are written to it just before the submission.
struct UniformBuffer {
    buffer: Buffer,
    blocks: Vec<u8>,
}

/// Where one dispatch finds its uniform block.
struct UniformPlace {
    buffer: Buffer,
    offset: u64,
}

impl Submission {
    pub(super) fn new(device: &Device) -> Self {
        Self {
            pass: None,
            encoder: device.raw.create_command_encoder(&Default::default()),
            uniforms: Vec::new(),
        }
    }

    /// Records one dispatch, which runs these of a stage's workgroups on each axis.
    pub(super) fn dispatch<S: Stage<Buffer = Buffer>>(
        &mut self,
        device: &mut Device,
        field: Field,
        stage: &S,
        workgroups: [&Range<usize>; 3],
    ) -> Result<(), KernelError> {
        let origin = workgroups.map(|axis| axis.start);
        let uniform = self.push_uniform(device, &stage.uniform(origin))?;

        let mut resources = Vec::new();
        for buffer in stage.buffers() {
            resources.push(buffer.as_entire_binding());
        }
        resources.push(BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &uniform.buffer,
            offset: uniform.offset,
            size: wgpu::BufferSize::new(UNIFORM_BYTES as u64),
        }));
        let pipeline = device.pipeline(S::SHADER, field);
        let bindings = pipeline.bind(&device.raw, resources);

        let [x, y, z] = workgroups.map(|axis| axis.len() as u32);
        let pass = self.open_pass();
        pass.set_pipeline(&pipeline.raw);
        pass.set_bind_group(0, &bindings, &[]);
        pass.dispatch_workgroups(x, y, z);
        Ok(())
    }

    /// Records a command that fills a buffer with zeros.
    pub(super) fn clear(&mut self, buffer: &Buffer) {
        self.pass = None;
        self.encoder.clear_buffer(buffer, 0, None);
    }

    /// Records a copy of a buffer's first bytes to a new buffer that the host can read.
    pub(super) fn copy_out(&mut self, device: &Device, source: &Buffer, bytes: usize) -> Buffer {
        let copy = device.buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        self.pass = None;
        self.encoder
            .copy_buffer_to_buffer(source, 0, &copy, 0, bytes as u64);
        // If the mapping fails, that shows when its range is asked for.
        self.encoder
            .map_buffer_on_submit(&copy, wgpu::MapMode::Read, .., drop);
        copy
    }

    /// Submits the commands, and waits until they have run.
    pub(super) fn run(mut self, device: &Device) -> Result<(), KernelError> {
        self.pass = None;
        for UniformBuffer { buffer, blocks } in &self.uniforms {
            device.queue.write_buffer(buffer, 0, blocks);
        }
        device.run(self.encoder.finish())
    }

    fn open_pass(&mut self) -> &mut ComputePass<'static> {
        self.pass.get_or_insert_with(|| {
            let pass = self.encoder.begin_compute_pass(&Default::default());
            pass.forget_lifetime()
        })
    }

    /// Adds a uniform block of 32-bit numbers, in a new buffer if the last one is full.
    fn push_uniform(
        &mut self,
        device: &Device,
        numbers: &[usize],
    ) -> Result<UniformPlace, KernelError> {
        let uniforms = match self.uniforms.last_mut() {
            Some(last) if last.blocks.len() < UNIFORM_BUFFER_BYTES => last,
            _ => {
                let usage = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
                self.uniforms.push_mut(UniformBuffer {
                    buffer: device.buffer(UNIFORM_BUFFER_BYTES, usage),
                    blocks: Vec::new(),
                })
            }
        };

        let offset = uniforms.blocks.len();
        for &number in numbers {
            let number = u32::try_from(number).map_err(|_| KernelError::GpuTooLarge)?;
            uniforms.blocks.extend(number.to_le_bytes());
        }
        uniforms.blocks.resize(offset + UNIFORM_BYTES, 0);

        Ok(UniformPlace {
            buffer: uniforms.buffer.clone(),
            offset: offset as u64,
        })
    }
}
