//! Runs a job's commands in submissions of bounded work, and proves that all of them ran.
//!
//! On Metal, one submission is many command buffers: one for the uploads, and others for each pass
//! and for the copies between passes. Any of them may be killed while the rest run. So each kind of
//! command has its own proof:
//!
//! - Every workgroup of a dispatch signs the submission's `receipt`.
//! - Every upload and download has a `checksum` on the device and another on the host.
//! - Buffers are cleared by a dispatch, since wgpu's own clearing leaves no evidence.

use pirql_math::Field;
use pirql_shaders::stages::{Checksum, Clear};
use pirql_shaders::{LANES, Stage};
use wgpu::{Buffer, BufferView};

use super::checksum::checksum;
use super::device::Device;
use super::receipt::{Receipt, fresh_token, unfinished};
use super::submission::Submission;
use super::usage::GpuUsage;
use crate::error::KernelError;
use crate::ranges::cut;

/// The most work in a submission, in the units of [`Stage::lane_work`].
///
/// Watchdogs allow from a few hundred milliseconds to seconds. One CPU core does this much work in
/// a second or two as a software adapter, and a real GPU is many times as fast.
pub(super) const SUBMISSION_WORK: usize = 1 << 27;

/// What a dispatch counts for besides its lanes' work. It keeps a submission to 256 dispatches,
/// and so well within the 4,096 command buffers that wgpu allows on Metal.
const DISPATCH_WORK: usize = SUBMISSION_WORK / 256;

/// The most submissions that are sent before the host waits for them. The device stays busy
/// between them, and a failure is noticed soon.
const MOST_IN_FLIGHT: usize = 16;

/// How large a dispatch and a submission may be.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    /// The most workgroups on an axis of a dispatch.
    pub(super) workgroups: usize,
    /// The most work in a submission. Only a single workgroup or copy can exceed it.
    pub(super) work: usize,
}

/// Takes one job's commands, in order.
pub(super) struct Runner<'a> {
    pub(super) device: &'a mut Device,
    pub(super) usage: &'a mut GpuUsage,
    pub(super) field: Field,
    bounds: Bounds,
    /// The submission that is being recorded, and the work in it so far.
    submission: Submission,
    work: usize,
    /// The receipts of the submissions that nobody has waited for yet.
    in_flight: Vec<Receipt>,
    downloads: Vec<Download>,
    /// The sum of the transfers' checksums as the host computed them, and as the device did.
    host_checksum: u32,
    device_checksum: u32,
}

/// A buffer that the host can read at the end of the job, and the seed of its checksum.
struct Download {
    copy: Buffer,
    seed: u32,
}

impl<'a> Runner<'a> {
    pub(super) fn new(
        device: &'a mut Device,
        usage: &'a mut GpuUsage,
        field: Field,
        bounds: Bounds,
    ) -> Self {
        Self {
            submission: Submission::new(device),
            device,
            usage,
            field,
            bounds,
            work: 0,
            in_flight: Vec::new(),
            downloads: Vec::new(),
            host_checksum: 0,
            device_checksum: 0,
        }
    }

    /// Records a stage, in as many dispatches and submissions as the bounds call for.
    pub(super) fn run<S: Stage<Buffer = Buffer>>(&mut self, stage: &S) -> Result<(), KernelError> {
        let workgroups = stage.workgroups();
        let workgroup_work = LANES * stage.lane_work(self.field);
        let [across, down, deep] = self.bounds.dispatch_size(workgroups, workgroup_work);

        for z in cut(0..workgroups[2], deep) {
            for y in cut(0..workgroups[1], down) {
                for x in cut(0..workgroups[0], across) {
                    self.reserve(DISPATCH_WORK + x.len() * y.len() * z.len() * workgroup_work)?;
                    self.submission
                        .dispatch(self.device, self.field, stage, [&x, &y, &z])?;
                    self.usage.dispatches += 1;
                }
            }
        }
        self.device.check()
    }

    /// Fills a buffer with zeros.
    pub(super) fn clear(&mut self, buffer: &Buffer) -> Result<(), KernelError> {
        self.run(&Clear {
            words: buffer,
            length: buffer.size() as usize / 4,
        })
    }

    /// Copies bytes to a new storage buffer.
    pub(super) fn upload(&mut self, bytes: &[u8]) -> Result<Buffer, KernelError> {
        let length = bytes.len().div_ceil(4);
        self.reserve(length)?;
        let buffer = self.device.upload(bytes);

        let seed = self.checksum_on_device(&buffer, length)?;
        self.host_checksum = self.host_checksum.wrapping_add(checksum(seed, bytes));
        Ok(buffer)
    }

    /// Copies a buffer's first bytes, as they are now, for [`Runner::finish`] to return.
    pub(super) fn download(&mut self, buffer: &Buffer, bytes: usize) -> Result<(), KernelError> {
        let length = bytes / 4;
        let seed = self.checksum_on_device(buffer, length)?;

        self.reserve(length)?;
        let copy = self.submission.copy_out(self.device, buffer, bytes);
        self.downloads.push(Download { copy, seed });
        Ok(())
    }

    /// Submits the commands so far, waits for every submission, and verifies their receipts.
    pub(super) fn wait(&mut self) -> Result<(), KernelError> {
        self.submit()?;
        self.verify_in_flight()
    }

    /// Runs the remaining commands. Returns the downloads in order, if every proof holds.
    pub(super) fn finish(&mut self) -> Result<Vec<BufferView>, KernelError> {
        self.wait()?;

        let mut downloaded = Vec::new();
        for Download { copy, seed } in &self.downloads {
            let bytes = self.device.read(copy)?;
            self.host_checksum = self.host_checksum.wrapping_add(checksum(*seed, &bytes));
            downloaded.push(bytes);
        }

        if self.host_checksum != self.device_checksum {
            return Err(unfinished(self.device, "it did not copy all of its data"));
        }
        Ok(downloaded)
    }

    /// Has the device sum up a buffer's first `length` words. Returns the seed that it will use.
    fn checksum_on_device(&mut self, words: &Buffer, length: usize) -> Result<u32, KernelError> {
        let seed = fresh_token();
        self.run(&Checksum {
            words,
            length,
            seed: seed as usize,
        })?;
        Ok(seed)
    }

    /// Counts the work of the next command, in a new submission if this one has no room for it.
    fn reserve(&mut self, work: usize) -> Result<(), KernelError> {
        if self.work > 0 && self.work + work > self.bounds.work {
            self.submit()?;
        }
        if self.in_flight.len() >= MOST_IN_FLIGHT {
            self.verify_in_flight()?;
        }
        self.work += work;
        Ok(())
    }

    /// Sends the commands so far to the device, and starts a new submission.
    fn submit(&mut self) -> Result<(), KernelError> {
        let full = std::mem::replace(&mut self.submission, Submission::new(self.device));
        let receipt = full.send(self.device)?;
        self.in_flight.push(receipt);
        self.work = 0;
        self.usage.submissions += 1;
        Ok(())
    }

    fn verify_in_flight(&mut self) -> Result<(), KernelError> {
        self.device.wait_until_idle()?;
        for receipt in self.in_flight.drain(..) {
            let checksum = receipt.verify(self.device)?;
            self.device_checksum = self.device_checksum.wrapping_add(checksum);
        }
        Ok(())
    }
}

impl Bounds {
    /// How many of a stage's workgroups one dispatch takes on each axis: as many as fit in a
    /// submission, filling the first axis first, and always at least one.
    fn dispatch_size(self, workgroups: [usize; 3], workgroup_work: usize) -> [usize; 3] {
        let mut room = self.work.saturating_sub(DISPATCH_WORK) / workgroup_work.max(1);
        let mut size = [1; 3];
        for axis in 0..3 {
            size[axis] = workgroups[axis].min(self.workgroups).min(room).max(1);
            room /= size[axis];
        }
        size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dispatch_takes_as_many_workgroups_as_fit() {
        let bounds = Bounds {
            workgroups: 50,
            work: DISPATCH_WORK + 1_000,
        };
        assert_eq!(bounds.dispatch_size([5, 4, 3], 10), [5, 4, 3]);
        assert_eq!(bounds.dispatch_size([5, 4, 9], 10), [5, 4, 5]);
        assert_eq!(bounds.dispatch_size([30, 9, 9], 10), [30, 3, 1]);
        assert_eq!(bounds.dispatch_size([900, 9, 9], 10), [50, 2, 1]);
        assert_eq!(bounds.dispatch_size([900, 9, 9], 100), [10, 1, 1]);
        assert_eq!(bounds.dispatch_size([900, 9, 9], 5_000), [1, 1, 1]);
    }
}
