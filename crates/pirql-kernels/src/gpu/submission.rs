//! Records the commands that go to the device together.

use std::ops::Range;

use pirql_math::Field;
use pirql_shaders::Stage;
use wgpu::{BindingResource, Buffer, BufferUsages, CommandEncoder, ComputePass};

use super::device::Device;
#[cfg(test)]
use super::faults::Fault;
use super::receipt::{RECEIPT_BYTES, Receipt, fresh_token};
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
    /// The buffers that the commands copy to, for the host to read.
    copies: Vec<Buffer>,
    /// The buffer to which each workgroup adds `token` when it is done.
    receipt: Buffer,
    token: u32,
    /// How many workgroups the dispatches have so far.
    workgroups: u32,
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
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        Self {
            pass: None,
            encoder: device.raw.create_command_encoder(&Default::default()),
            uniforms: Vec::new(),
            copies: Vec::new(),
            receipt: device.buffer(RECEIPT_BYTES, usage),
            token: fresh_token(),
            workgroups: 0,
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
        let uniform = self.push_uniform(device, &stage.uniform(origin, self.token))?;

        let mut resources = Vec::new();
        for buffer in stage.buffers() {
            resources.push(buffer.as_entire_binding());
        }
        resources.push(self.receipt.as_entire_binding());
        resources.push(BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &uniform.buffer,
            offset: uniform.offset,
            size: wgpu::BufferSize::new(UNIFORM_BYTES as u64),
        }));
        let pipeline = device.pipeline(S::SHADER, field);
        let bindings = pipeline.bind(&device.raw, resources);

        let [x, y, z] = workgroups.map(|axis| axis.len() as u32);
        self.workgroups += x * y * z;
        #[cfg(test)]
        let x = device.faults.workgroups_run(x);

        let pass = self.open_pass();
        pass.set_pipeline(&pipeline.raw);
        pass.set_bind_group(0, &bindings, &[]);
        pass.dispatch_workgroups(x, y, z);
        Ok(())
    }

    /// Records a copy of a buffer's first bytes to a new buffer that the host can read.
    pub(super) fn copy_out(&mut self, device: &Device, source: &Buffer, bytes: usize) -> Buffer {
        let copy = device.buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        #[cfg(test)]
        let bytes = device
            .faults
            .bytes_moved(bytes, Fault::SkippedCopy, Fault::ShortCopy);

        self.pass = None;
        self.encoder
            .copy_buffer_to_buffer(source, 0, &copy, 0, bytes as u64);
        self.copies.push(copy.clone());
        copy
    }

    /// Submits the commands without waiting for them. Their last one copies the receipt out.
    pub(super) fn send(mut self, device: &Device) -> Result<Receipt, KernelError> {
        let receipt = self.receipt.clone();
        let copy = self.copy_out(device, &receipt, RECEIPT_BYTES);

        // These writes reach the device ahead of the commands. Since the receipt starts as the
        // token, not even a submission without workgroups can pass as zeros.
        for UniformBuffer { buffer, blocks } in &self.uniforms {
            #[cfg(test)]
            if device.faults.happens(Fault::SkippedUniforms) {
                continue;
            }
            device.queue.write_buffer(buffer, 0, blocks);
        }
        let first_numbers = [self.token, 0].map(u32::to_le_bytes);
        device
            .queue
            .write_buffer(&receipt, 0, first_numbers.as_flattened());

        #[cfg(test)]
        if device.faults.happens(Fault::SkippedSubmission) {
            self.encoder = device.raw.create_command_encoder(&Default::default());
        }
        let commands = self.encoder.finish();
        device.check()?;
        device.queue.submit([commands]);

        // If a mapping fails, that shows when its buffer is read.
        for buffer in &self.copies {
            buffer.map_async(wgpu::MapMode::Read, .., drop);
        }
        Ok(Receipt {
            copy,
            token: self.token,
            workgroups: self.workgroups,
        })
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
