//! Records one product's commands, submits them, and gathers the answer.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use pirql_math::{Field, Packed, Vectors};
use pirql_shaders::stages::Reduce;
use pirql_shaders::{Stage, sum_bytes};
use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePass};

use super::device::Device;
use super::limits::cut;
use super::resident::{Piece, Resident, Span};
use super::{GpuLimits, GpuUsage};
use crate::KernelError;

/// The room for one dispatch's uniform block: WebGPU's default alignment for it.
const UNIFORM_BYTES: usize = 256;

/// Dispatches share buffers of uniform blocks, this many to each.
const UNIFORMS_IN_BUFFER: usize = 64;

pub(super) struct Job<'a> {
    pub(super) limits: GpuLimits,
    pub(super) field: Field,
    device: &'a mut Device,
    resident: &'a mut Resident,
    usage: &'a mut GpuUsage,
    started: Instant,
    /// Stays open from one dispatch to the next.
    pass: Option<ComputePass<'static>>,
    encoder: CommandEncoder,
    uniforms: Vec<(Buffer, Vec<u8>)>,
    /// Bytes of stored operands that wait for the next submission.
    staged: usize,
    downloads: Vec<Part>,
}

/// A buffer of planes or sums, and its place in the answer.
pub(super) struct Part {
    pub(super) buffer: Buffer,
    pub(super) vectors: Range<usize>,
    pub(super) positions: Range<usize>,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        device: &'a mut Device,
        resident: &'a mut Resident,
        usage: &'a mut GpuUsage,
        limits: GpuLimits,
        field: Field,
    ) -> Self {
        Self {
            limits,
            field,
            encoder: device.raw.create_command_encoder(&Default::default()),
            device,
            resident,
            usage,
            started: Instant::now(),
            pass: None,
            uniforms: Vec::new(),
            staged: 0,
            downloads: Vec::new(),
        }
    }

    /// A piece of a stored operand, uploaded unless it is resident.
    pub(super) fn stored(&mut self, span: &Span<'_>) -> Result<Arc<Piece>, KernelError> {
        if let Some(piece) = self.resident.get(span) {
            return Ok(piece);
        }
        // An upload holds a staging copy, and a streamed piece its buffer, until the submission has run.
        if self.staged >= 2 * self.limits.buffer_bytes {
            self.submit()?;
        }
        let bytes = span.bytes();
        let stays = self.resident.make_room(bytes.len(), self.started);
        let piece = Arc::new(Piece {
            buffer: self.device.upload(bytes),
            longest_column: OnceLock::new(),
        });
        self.staged += bytes.len();
        self.usage.stored_bytes += bytes.len();
        if stays {
            self.resident.insert(span, Arc::clone(&piece));
        }
        Ok(piece)
    }

    /// These numbers of a stored array, and its width, as a shader takes them.
    pub(super) fn packed(
        &mut self,
        array: Option<&Packed>,
        numbers: &Range<usize>,
    ) -> Result<(Buffer, usize), KernelError> {
        let Some(array) = array else {
            return Ok((self.device.absent.clone(), 0));
        };
        let span = Span {
            source: array.bytes(),
            width: array.width(),
            numbers: numbers.clone(),
        };
        Ok((self.stored(&span)?.buffer.clone(), array.width()))
    }

    /// Uploads limbs of the request.
    pub(super) fn upload(&mut self, limbs: &[u64]) -> Buffer {
        self.usage.request_bytes += size_of_val(limbs);
        self.device.upload(bytemuck::cast_slice(limbs))
    }

    /// Room for this many elements, all zero.
    pub(super) fn elements(&self, count: usize) -> Buffer {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        self.device.buffer(count * self.field.bytes(), usage)
    }

    /// Room for the sums of a part of the answer, all zero.
    pub(super) fn sums(&self, vectors: Range<usize>, positions: Range<usize>) -> Part {
        let bytes = vectors.len() * positions.len() * sum_bytes(self.field);
        Part {
            buffer: self.device.buffer(bytes, BufferUsages::STORAGE),
            vectors,
            positions,
        }
    }

    pub(super) fn clear(&mut self, buffer: &Buffer) {
        self.pass = None;
        self.encoder.clear_buffer(buffer, 0, None);
    }

    /// Records a stage, in as many dispatches as its workgroups need.
    pub(super) fn run<S: Stage<Buffer = Buffer>>(&mut self, stage: &S) -> Result<(), KernelError> {
        let ([across, down, deep], most) = (stage.workgroups(), self.limits.workgroups);
        for z in cut(0..deep, most) {
            for y in cut(0..down, most) {
                for x in cut(0..across, most) {
                    self.dispatch(stage, [&x, &y, &z])?;
                }
            }
        }
        self.device.check()
    }

    /// Reduces finished sums, and makes them part of the answer.
    pub(super) fn reduce(&mut self, sums: Part) -> Result<(), KernelError> {
        let (vectors, length) = (sums.vectors.len(), sums.positions.len());
        let planes = self.elements(vectors * length);
        self.run(&Reduce {
            sums: &sums.buffer,
            planes: &planes,
            vectors,
            length,
        })?;
        self.download(Part {
            buffer: planes,
            ..sums
        });
        Ok(())
    }

    /// Makes planes, as they are at this point of the job, part of the answer.
    pub(super) fn download(&mut self, planes: Part) {
        let bytes = planes.vectors.len() * planes.positions.len() * self.field.bytes();
        let buffer = self
            .device
            .buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        self.pass = None;
        self.encoder
            .copy_buffer_to_buffer(&planes.buffer, 0, &buffer, 0, bytes as u64);
        // A mapping that fails shows when its range is asked for.
        self.encoder
            .map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., drop);
        self.usage.answer_bytes += bytes;
        self.downloads.push(Part { buffer, ..planes });
    }

    /// Waits for the device, and interleaves the parts into `count` vectors of `length` positions.
    pub(super) fn finish(&mut self, count: usize, length: usize) -> Result<Vectors, KernelError> {
        self.submit()?;
        let width = self.field.limbs();
        let mut limbs = vec![0u64; length * count * width];
        for Part {
            buffer,
            vectors,
            positions,
        } in &self.downloads
        {
            let mapped = buffer
                .get_mapped_range(..)
                .map_err(|error| self.device.blame(error))?;
            // Two planes of 32-bit limbs make one of 64.
            for (nth, planes) in mapped.as_chunks().0.chunks(2 * positions.len()).enumerate() {
                let (low, high) = planes.split_at(positions.len());
                let first = (positions.start * count + vectors.start) * width + nth;
                let places = limbs[first..].iter_mut().step_by(count * width);
                for (limb, (&low, &high)) in places.zip(low.iter().zip(high)) {
                    *limb = u64::from(u32::from_le_bytes(high)) << 32
                        | u64::from(u32::from_le_bytes(low));
                }
            }
        }
        Vectors::new(self.field, count, limbs)
            .ok_or_else(|| self.device.blame("its answer is not reduced"))
    }

    fn dispatch<S: Stage<Buffer = Buffer>>(
        &mut self,
        stage: &S,
        workgroups: [&Range<usize>; 3],
    ) -> Result<(), KernelError> {
        let (pipeline, layout) = self.device.pipeline(S::SHADER, self.field);
        let (uniforms, offset) =
            self.push_uniform(&stage.uniform(workgroups.map(|axis| axis.start)))?;
        let size = wgpu::BufferSize::new(UNIFORM_BYTES as u64);
        let uniform = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &uniforms,
            offset,
            size,
        });
        let resources = stage
            .buffers()
            .into_iter()
            .map(Buffer::as_entire_binding)
            .chain([uniform]);
        let entries: &Vec<_> = &resources
            .zip(0..)
            .map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        let wanted = wgpu::BindGroupDescriptor {
            label: Some(S::SHADER.name),
            layout: &layout,
            entries,
        };
        let bindings = self.device.raw.create_bind_group(&wanted);

        let begin = || {
            self.encoder
                .begin_compute_pass(&Default::default())
                .forget_lifetime()
        };
        let pass = self.pass.get_or_insert_with(begin);
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &bindings, &[]);
        let [x, y, z] = workgroups.map(|axis| axis.len() as u32);
        pass.dispatch_workgroups(x, y, z);
        self.usage.dispatches += 1;
        Ok(())
    }

    /// Returns the buffer and offset at which the block will be.
    fn push_uniform(&mut self, numbers: &[usize]) -> Result<(Buffer, u64), KernelError> {
        let full = UNIFORMS_IN_BUFFER * UNIFORM_BYTES;
        let (buffer, blocks) = match self.uniforms.last_mut() {
            Some(last) if last.1.len() < full => last,
            _ => {
                let buffer = self
                    .device
                    .buffer(full, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
                self.uniforms.push_mut((buffer, Vec::new()))
            }
        };
        let offset = blocks.len();
        for &number in numbers {
            blocks.extend(
                u32::try_from(number)
                    .map_err(|_| KernelError::GpuTooLarge)?
                    .to_le_bytes(),
            );
        }
        blocks.resize(offset + UNIFORM_BYTES, 0);
        Ok((buffer.clone(), offset as u64))
    }

    fn submit(&mut self) -> Result<(), KernelError> {
        self.pass = None;
        for (buffer, blocks) in self.uniforms.drain(..) {
            self.device.queue.write_buffer(&buffer, 0, &blocks);
        }
        let next = self.device.raw.create_command_encoder(&Default::default());
        self.staged = 0;
        self.usage.submissions += 1;
        self.device
            .run(std::mem::replace(&mut self.encoder, next).finish())
    }
}
