//! Runs one product at a time on a device, and replaces the device when it fails.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use pirql_math::Vectors;

use super::adapter::describe;
use super::device::Device;
use super::job::Job;
use super::resident::Resident;
use super::{Adapters, GpuLimits, dense, scan, sparse};
use crate::{Backend, Factor, KernelError, Pages, Scan};

/// Computes in shaders, on a Vulkan, Metal or DirectX 12 adapter.
pub struct Gpu {
    /// An adapter opens one device, so a new one is found after a failure.
    adapters: Adapters,
    name: String,
    limits: GpuLimits,
    /// Held for a whole product. The device has one queue anyway, and so no product can read a copy whose
    /// upload is about to fail in another.
    state: Arc<Mutex<State>>,
    /// Dropping the sender ends the thread.
    sweeper: Option<(Sender<()>, JoinHandle<()>)>,
}

/// What a [`Gpu`] has done since it was opened, and what it holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GpuUsage {
    /// Submissions to the device's queue.
    pub submissions: usize,
    /// Dispatches of a shader.
    pub dispatches: usize,
    /// Bytes of indexes, groups, words and pages that went to the device.
    pub stored_bytes: usize,
    /// Bytes of vectors and weights that went to the device.
    pub request_bytes: usize,
    /// Bytes that came back.
    pub answer_bytes: usize,
    /// Bytes of stored operands that are on the device now.
    pub resident_bytes: usize,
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
        let (adapter, limits) = (adapters.find()?, limits.clamped());
        let state = Arc::new(Mutex::new(State {
            device: Some(Device::open(&adapter)?),
            resident: Resident::new(&limits),
            usage: GpuUsage::default(),
        }));
        let sweeper = Some(start_sweeper(Arc::clone(&state), limits.idle)?);
        Ok(Self {
            adapters,
            name: describe(&adapter),
            limits,
            state,
            sweeper,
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

    /// Runs what `record` records. The answer has `length` positions, and is otherwise shaped like `model`.
    fn compute(
        &self,
        model: &Vectors,
        length: usize,
        record: impl FnOnce(&mut Job<'_>) -> Result<(), KernelError>,
    ) -> Result<Vectors, KernelError> {
        // Shaders count in 32 bits, and a sum has room for fewer than 2^32 terms.
        if u32::try_from(length.max(model.length())).is_err() {
            return Err(KernelError::GpuTooLarge);
        }
        let state = &mut *lock(&self.state);
        let mut device = state
            .device
            .take()
            .map_or_else(|| Device::open(&self.adapters.find()?), Ok)?;
        state.resident.sweep();
        let mut job = Job::new(
            &mut device,
            &mut state.resident,
            &mut state.usage,
            self.limits,
            model.field(),
        );
        let answer = record(&mut job).and_then(|()| job.finish(model.count(), length));
        match answer {
            Ok(_) => state.device = Some(device),
            // An upload may have been dropped, so nothing on this device is trusted again.
            Err(_) => state.resident.clear(),
        }
        answer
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
        let length = scan.group_count().saturating_mul(1 + scan.words.len());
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

impl Drop for Gpu {
    /// Waits for the sweeper, so that it is not left closing the device while the process exits.
    fn drop(&mut self) {
        if let Some((stop, sweeper)) = self.sweeper.take() {
            drop(stop);
            sweeper.join().ok();
        }
    }
}

/// Evicts idle operands even if no product ever comes again.
fn start_sweeper(
    state: Arc<Mutex<State>>,
    idle: Duration,
) -> Result<(Sender<()>, JoinHandle<()>), KernelError> {
    let (stop, stopped) = mpsc::channel();
    let period = (idle / 10).max(Duration::from_millis(10));
    let sweep = move || {
        while stopped.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
            lock(&state).resident.sweep();
        }
    };
    let sweeper = thread::Builder::new()
        .name("pirql-gpu-sweeper".to_owned())
        .spawn(sweep);
    Ok((
        stop,
        sweeper.map_err(|error| KernelError::GpuFailed(error.to_string()))?,
    ))
}

/// A product that panicked took its device with it, so the copies on that device go too.
fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(|poisoned| {
        state.clear_poison();
        let mut state = poisoned.into_inner();
        state.resident.clear();
        state
    })
}
