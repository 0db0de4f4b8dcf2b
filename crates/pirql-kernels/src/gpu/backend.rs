//! Runs one product at a time on a device, and replaces the device when it fails.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use pirql_math::Vectors;

use super::adapter::{Adapters, describe};
use super::device::Device;
#[cfg(test)]
use super::faults::Faults;
use super::job::Job;
use super::limits::GpuLimits;
use super::resident::Resident;
use super::runner::{Bounds, Runner, SUBMISSION_WORK};
use super::sweeper::Sweeper;
use super::usage::GpuUsage;
use super::{dense, scan, sparse};
use crate::backend::Backend;
use crate::error::KernelError;
use crate::operands::{Factor, Pages, Scan};

/// Computes in shaders, on a Vulkan, Metal or DirectX 12 adapter.
pub struct Gpu {
    /// Where to look again after a failure, since a wgpu adapter opens only one device.
    adapters: Adapters,
    name: String,
    limits: GpuLimits,
    bounds: Bounds,
    /// Locked for a whole product, so that no product can read a copy whose upload is about to fail
    /// in another. The device has only one queue anyway.
    state: Arc<Mutex<State>>,
    /// Evicts idle operands even if no product ever comes again.
    _sweeper: Sweeper,
}

struct State {
    /// `None` from a failure until the next product.
    device: Option<Device>,
    resident: Resident,
    usage: GpuUsage,
}

impl Gpu {
    /// Opens the best of these adapters.
    pub fn open(adapters: Adapters, limits: GpuLimits) -> Result<Self, KernelError> {
        let adapter = adapters.find()?;
        let limits = limits.clamped();
        let state = Arc::new(Mutex::new(State {
            device: Some(Device::open(&adapter)?),
            resident: Resident::new(&limits),
            usage: GpuUsage::default(),
        }));

        let swept = Arc::clone(&state);
        let period = (limits.idle / 10).max(Duration::from_millis(10));
        let sweeper = Sweeper::start(period, move || lock(&swept).resident.sweep())?;

        Ok(Self {
            adapters,
            name: describe(&adapter),
            limits,
            bounds: Bounds {
                workgroups: limits.workgroups,
                work: SUBMISSION_WORK,
            },
            state,
            _sweeper: sweeper,
        })
    }

    /// The counters so far.
    pub fn usage(&self) -> GpuUsage {
        let state = lock(&self.state);
        GpuUsage {
            resident_bytes: state.resident.bytes(),
            ..state.usage
        }
    }

    /// Destroys the device, as a reset of its driver would, so that recovery can be tested.
    pub fn lose_device(&self) {
        if let Some(device) = &lock(&self.state).device {
            device.raw.destroy();
        }
    }

    /// Runs the commands that `record` gives a job. The answer has `length` positions, and the same
    /// field and number of vectors as `request`.
    fn compute(
        &self,
        request: &Vectors,
        length: usize,
        record: impl FnOnce(&mut Job<'_>) -> Result<(), KernelError>,
    ) -> Result<Vectors, KernelError> {
        // Shaders count in 32 bits, and a sum has room for fewer than 2^32 terms.
        if u32::try_from(length.max(request.length())).is_err() {
            return Err(KernelError::GpuTooLarge);
        }

        // The device is taken out of the state, and only a product that succeeds puts it back.
        let state = &mut *lock(&self.state);
        let mut device = match state.device.take() {
            Some(device) => device,
            None => Device::open(&self.adapters.find()?)?,
        };
        state.resident.sweep();

        let runner = Runner::new(&mut device, &mut state.usage, request.field(), self.bounds);
        let mut job = Job::new(runner, &mut state.resident, self.limits);
        let answer = record(&mut job).and_then(|()| job.finish(request.count(), length));

        match answer {
            Ok(_) => state.device = Some(device),
            // An upload may have been dropped, so nothing on this device is trusted again.
            Err(_) => state.resident.clear(),
        }
        answer
    }
}

#[cfg(test)]
impl Gpu {
    /// Sets another bound on the work in a submission.
    pub(super) fn with_submission_work(mut self, work: usize) -> Self {
        self.bounds.work = work;
        self
    }

    /// Gives these faults to the device that runs the next product, and returns those that it had.
    pub(super) fn replace_faults(&self, faults: Faults) -> Faults {
        let mut state = lock(&self.state);
        let device = state
            .device
            .get_or_insert_with(|| Device::open(&self.adapters.find().unwrap()).unwrap());
        std::mem::replace(&mut device.faults, faults)
    }
}

impl Backend for Gpu {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        factor.assert_shape();
        self.compute(factor.vectors, factor.index.nonzero_columns(), |job| {
            sparse::record(job, factor)
        })
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        scan.assert_shape();
        let length = scan.group_count().saturating_mul(scan.group_positions());
        self.compute(scan.factors[0].vectors, length, |job| {
            scan::record(job, scan)
        })
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        assert_eq!(vectors.length(), pages.count(), "vectors fit their pages");
        self.compute(vectors, pages.words(), |job| {
            dense::record(job, pages, vectors)
        })
    }

    fn release(&self) {
        lock(&self.state).resident.clear();
    }
}

/// Locks the state. If a product panicked, its device is gone, so the copies on it are dropped too.
fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    match state.lock() {
        Ok(guard) => guard,
        Err(poisoned) => {
            state.clear_poison();
            let mut guard = poisoned.into_inner();
            guard.resident.clear();
            guard
        }
    }
}
