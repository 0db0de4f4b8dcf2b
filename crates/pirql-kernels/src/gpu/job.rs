//! One product on the device: its operands, its stages, and the gathering of its answer.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use pirql_math::{Field, Packed, Vectors};
use pirql_shaders::stages::Reduce;
use pirql_shaders::{Stage, sum_bytes};
use wgpu::{Buffer, BufferUsages};

use super::device::Device;
use super::limits::GpuLimits;
use super::resident::{Piece, Resident, Span};
use super::submission::Submission;
use super::usage::GpuUsage;
use crate::error::KernelError;
use crate::ranges::cut;

/// A product that is being recorded.
pub(super) struct Job<'a> {
    pub(super) limits: GpuLimits,
    pub(super) field: Field,
    device: &'a mut Device,
    resident: &'a mut Resident,
    usage: &'a mut GpuUsage,
    started: Instant,
    submission: Submission,
    /// Bytes of stored operands that wait for the next submission.
    staged_bytes: usize,
    /// The parts of the answer, in buffers that the host can read.
    downloads: Vec<Part>,
}

/// A buffer of planes or sums, and its place in the answer.
pub(super) struct Part {
    pub(super) buffer: Buffer,
    pub(super) vectors: Range<usize>,
    pub(super) positions: Range<usize>,
}

/// Some numbers of a stored array, as a shader takes them.
pub(super) struct PackedBuffer {
    pub(super) buffer: Buffer,
    /// The bytes in each number, or 0 if there is no array.
    pub(super) width: usize,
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
            submission: Submission::new(device),
            device,
            resident,
            usage,
            started: Instant::now(),
            staged_bytes: 0,
            downloads: Vec::new(),
        }
    }

    /// A piece of a stored operand, uploaded unless it is resident.
    pub(super) fn stored(&mut self, span: &Span<'_>) -> Result<Arc<Piece>, KernelError> {
        if let Some(piece) = self.resident.get(span) {
            return Ok(piece);
        }

        // Until its submission has run, an upload holds a staging copy in memory, and a piece that
        // is not resident holds its buffer. Submitting now and then bounds that memory.
        if self.staged_bytes >= 2 * self.limits.buffer_bytes {
            self.submit()?;
        }

        let bytes = span.bytes();
        let stays = self.resident.make_room(bytes.len(), self.started);
        let piece = Arc::new(Piece {
            buffer: self.device.upload(bytes),
            longest_column: OnceLock::new(),
        });
        self.staged_bytes += bytes.len();
        self.usage.stored_bytes += bytes.len();
        if stays {
            self.resident.insert(span, Arc::clone(&piece));
        }
        Ok(piece)
    }

    /// These numbers of a stored array, or a placeholder if there is no array.
    pub(super) fn packed(
        &mut self,
        array: Option<&Packed>,
        numbers: &Range<usize>,
    ) -> Result<PackedBuffer, KernelError> {
        let Some(array) = array else {
            return Ok(PackedBuffer {
                buffer: self.device.absent.clone(),
                width: 0,
            });
        };

        let piece = self.stored(&Span::of(array, numbers.clone()))?;
        Ok(PackedBuffer {
            buffer: piece.buffer.clone(),
            width: array.width(),
        })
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

    /// Fills a buffer with zeros at this point of the job.
    pub(super) fn clear(&mut self, buffer: &Buffer) {
        self.submission.clear(buffer);
    }

    /// Records a stage, in as many dispatches as its workgroups need.
    pub(super) fn run<S: Stage<Buffer = Buffer>>(&mut self, stage: &S) -> Result<(), KernelError> {
        let [across, down, deep] = stage.workgroups();
        let most = self.limits.workgroups;

        for z in cut(0..deep, most) {
            for y in cut(0..down, most) {
                for x in cut(0..across, most) {
                    self.submission
                        .dispatch(self.device, self.field, stage, [&x, &y, &z])?;
                    self.usage.dispatches += 1;
                }
            }
        }
        self.device.check()
    }

    /// Reduces finished sums, and makes them part of the answer.
    pub(super) fn reduce(&mut self, sums: Part) -> Result<(), KernelError> {
        let vectors = sums.vectors.len();
        let length = sums.positions.len();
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
        let buffer = self.submission.copy_out(self.device, &planes.buffer, bytes);
        self.usage.answer_bytes += bytes;
        self.downloads.push(Part { buffer, ..planes });
    }

    /// Waits for the device, and joins the parts into `count` vectors of `length` positions.
    pub(super) fn finish(&mut self, count: usize, length: usize) -> Result<Vectors, KernelError> {
        self.submit()?;

        let mut limbs = vec![0u64; length * count * self.field.limbs()];
        for part in &self.downloads {
            let mapped = part
                .buffer
                .get_mapped_range(..)
                .map_err(|error| self.device.blame(error))?;
            interleave(part, &mapped, self.field, count, &mut limbs);
        }

        Vectors::new(self.field, count, limbs)
            .ok_or_else(|| self.device.blame("its answer is not reduced"))
    }

    /// Runs the commands so far, and starts a new submission.
    fn submit(&mut self) -> Result<(), KernelError> {
        let full = std::mem::replace(&mut self.submission, Submission::new(self.device));
        self.staged_bytes = 0;
        self.usage.submissions += 1;
        full.run(self.device)
    }
}

/// Writes a part's planes to their places in an answer of `count` vectors.
///
/// The planes are ordered by vector, then 32-bit limb, then position. The answer is ordered by
/// position, then vector, then 64-bit limb.
fn interleave(part: &Part, planes: &[u8], field: Field, count: usize, answer: &mut [u64]) {
    let length = part.positions.len();
    let limbs_a_position = count * field.limbs();
    let first_limb = part.positions.start * limbs_a_position + part.vectors.start * field.limbs();

    // Two planes of 32-bit limbs make one of 64-bit limbs.
    let (halves, _) = planes.as_chunks();
    for (nth, two_planes) in halves.chunks(2 * length).enumerate() {
        let (lows, highs) = two_planes.split_at(length);
        for position in 0..length {
            let low = u64::from(u32::from_le_bytes(lows[position]));
            let high = u64::from(u32::from_le_bytes(highs[position]));
            answer[first_limb + nth + position * limbs_a_position] = (high << 32) | low;
        }
    }
}
