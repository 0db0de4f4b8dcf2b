//! One product on the device: its operands, its stages, and the gathering of its answer.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use pirql_math::{Field, Packed, Vectors};
use pirql_shaders::stages::Reduce;
use pirql_shaders::{Stage, sum_bytes};
use wgpu::{Buffer, BufferUsages};

use super::limits::GpuLimits;
use super::resident::{Piece, Resident, Span};
use super::runner::Runner;
use crate::error::KernelError;

/// A product that is being recorded.
pub(super) struct Job<'a> {
    pub(super) limits: GpuLimits,
    pub(super) field: Field,
    runner: Runner<'a>,
    resident: &'a mut Resident,
    started: Instant,
    /// Bytes of stored operands that were uploaded since the job last waited for the device.
    staged_bytes: usize,
    /// Where each of the runner's downloads belongs.
    places: Vec<Place>,
}

/// Some positions of some vectors of the answer.
struct Place {
    vectors: Range<usize>,
    positions: Range<usize>,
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
    pub(super) fn new(runner: Runner<'a>, resident: &'a mut Resident, limits: GpuLimits) -> Self {
        Self {
            limits,
            field: runner.field,
            runner,
            resident,
            started: Instant::now(),
            staged_bytes: 0,
            places: Vec::new(),
        }
    }

    /// A piece of a stored operand, uploaded unless it is resident.
    pub(super) fn stored(&mut self, span: &Span<'_>) -> Result<Arc<Piece>, KernelError> {
        if let Some(piece) = self.resident.get(span) {
            return Ok(piece);
        }

        // Until its submission has run, an upload holds a staging copy in memory, and a piece that
        // is not resident holds its buffer. Waiting now and then bounds that memory.
        if self.staged_bytes >= 2 * self.limits.buffer_bytes {
            self.runner.wait()?;
            self.staged_bytes = 0;
        }

        let bytes = span.bytes();
        let stays = self.resident.make_room(bytes.len(), self.started);
        let piece = Arc::new(Piece {
            buffer: self.runner.upload(bytes)?,
            longest_column: OnceLock::new(),
        });
        self.staged_bytes += bytes.len();
        self.runner.usage.stored_bytes += bytes.len();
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
                buffer: self.runner.device.absent.clone(),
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
    pub(super) fn upload(&mut self, limbs: &[u64]) -> Result<Buffer, KernelError> {
        self.runner.usage.request_bytes += size_of_val(limbs);
        self.runner.upload(bytemuck::cast_slice(limbs))
    }

    /// Room for this many elements. The caller must write or clear each before it is read.
    pub(super) fn elements(&self, count: usize) -> Buffer {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        self.runner.device.buffer(count * self.field.bytes(), usage)
    }

    /// Room for the sums of a part of the answer, all zero.
    pub(super) fn sums(
        &mut self,
        vectors: Range<usize>,
        positions: Range<usize>,
    ) -> Result<Part, KernelError> {
        let bytes = vectors.len() * positions.len() * sum_bytes(self.field);
        let buffer = self.runner.device.buffer(bytes, BufferUsages::STORAGE);
        self.clear(&buffer)?;
        Ok(Part {
            buffer,
            vectors,
            positions,
        })
    }

    /// Fills a buffer with zeros at this point of the job.
    pub(super) fn clear(&mut self, buffer: &Buffer) -> Result<(), KernelError> {
        self.runner.clear(buffer)
    }

    /// Runs a stage at this point of the job.
    pub(super) fn run<S: Stage<Buffer = Buffer>>(&mut self, stage: &S) -> Result<(), KernelError> {
        self.runner.run(stage)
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
        })
    }

    /// Makes planes, as they are at this point of the job, part of the answer.
    pub(super) fn download(&mut self, planes: Part) -> Result<(), KernelError> {
        let bytes = planes.vectors.len() * planes.positions.len() * self.field.bytes();
        self.runner.download(&planes.buffer, bytes)?;
        self.runner.usage.answer_bytes += bytes;
        self.places.push(Place {
            vectors: planes.vectors,
            positions: planes.positions,
        });
        Ok(())
    }

    /// Waits for the device, and joins the parts into `count` vectors of `length` positions.
    pub(super) fn finish(&mut self, count: usize, length: usize) -> Result<Vectors, KernelError> {
        let downloads = self.runner.finish()?;

        let mut limbs = vec![0u64; length * count * self.field.limbs()];
        for (place, planes) in self.places.iter().zip(&downloads) {
            interleave(place, planes, self.field, count, &mut limbs);
        }

        Vectors::new(self.field, count, limbs)
            .ok_or_else(|| self.runner.device.blame("its answer is not reduced"))
    }
}

/// Writes downloaded planes to their place in an answer of `count` vectors.
///
/// The planes are ordered by vector, then 32-bit limb, then position. The answer is ordered by
/// position, then vector, then 64-bit limb.
fn interleave(place: &Place, planes: &[u8], field: Field, count: usize, answer: &mut [u64]) {
    let length = place.positions.len();
    let limbs_a_position = count * field.limbs();
    let first_limb = place.positions.start * limbs_a_position + place.vectors.start * field.limbs();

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
