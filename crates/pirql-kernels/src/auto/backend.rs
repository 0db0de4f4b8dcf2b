//! Sends each product to the CPU or the GPU, and falls back on the CPU when the GPU fails.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use pirql_math::Vectors;

use super::race::{Race, Side};
use super::work::{Class, Work};
use crate::backend::Backend;
use crate::error::KernelError;
use crate::operands::{Factor, Pages, Scan};

/// Looks for a GPU, and opens it.
type Find = dyn Fn() -> Result<Arc<dyn Backend>, KernelError> + Send + Sync;

/// One product with its operands, which can be run on any back end.
type Product<'a> = dyn Fn(&dyn Backend) -> Result<Vectors, KernelError> + 'a;

/// Sends large products to whichever of two back ends is faster, and everything to the CPU once the
/// GPU fails.
///
/// The choice depends on a product's shape and on timings, never on the shares.
pub struct Auto {
    cpu: Arc<dyn Backend>,
    least_work: usize,
    find: Box<Find>,
    /// Unset until a GPU is first wanted, and then `None` if none could be opened.
    gpu: OnceLock<Option<Arc<dyn Backend>>>,
    races: Mutex<HashMap<Class, Race>>,
    gpu_answered: AtomicBool,
    gpu_failed: AtomicBool,
}

impl Auto {
    /// The usual `least_work`. Below it the CPU takes milliseconds, which leaves a device little to
    /// gain.
    pub const LEAST_WORK: usize = 1 << 24;

    /// Products of fewer than `least_work` multiplications of a 64-bit limb always stay on `cpu`.
    /// `find` is called at most once, when the GPU is first wanted.
    pub fn new(
        cpu: Arc<dyn Backend>,
        least_work: usize,
        find: impl Fn() -> Result<Arc<dyn Backend>, KernelError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            cpu,
            least_work,
            find: Box::new(find),
            gpu: OnceLock::new(),
            races: Mutex::default(),
            gpu_answered: AtomicBool::new(false),
            gpu_failed: AtomicBool::new(false),
        }
    }

    /// Runs a product on the side that its class's race chooses. If that is the GPU and it fails,
    /// the product is repeated on the CPU.
    fn compute(&self, work: &Work, product: &Product<'_>) -> Result<Vectors, KernelError> {
        if !work.could_gain(self.least_work) || self.gpu_failed.load(Relaxed) {
            return product(self.cpu.as_ref());
        }

        let side = self.races().entry(work.class()).or_default().choose_side();
        if side == Side::Gpu
            && let Some(gpu) = self.gpu.get_or_init(|| self.find_gpu())
        {
            match self.run_timed(Side::Gpu, gpu.as_ref(), work, product) {
                Ok(answer) => {
                    self.gpu_answered.store(true, Relaxed);
                    return Ok(answer);
                }
                Err(error) => {
                    self.give_up(&error);
                    gpu.release();
                }
            }
        }
        self.run_timed(Side::Cpu, self.cpu.as_ref(), work, product)
    }

    /// Runs a product on one side's back end, and notes its pace in its class's race.
    fn run_timed(
        &self,
        side: Side,
        backend: &dyn Backend,
        work: &Work,
        product: &Product<'_>,
    ) -> Result<Vectors, KernelError> {
        let started = Instant::now();
        let answer = product(backend)?;
        let pace = started.elapsed().as_secs_f64() / work.steps as f64;

        let mut races = self.races();
        races.entry(work.class()).or_default().record(side, pace);
        Ok(answer)
    }

    fn races(&self) -> MutexGuard<'_, HashMap<Class, Race>> {
        self.races.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Opens the GPU. Having none is normal, but one that fails to open earns a warning.
    fn find_gpu(&self) -> Option<Arc<dyn Backend>> {
        match (self.find)() {
            Ok(gpu) => Some(gpu),
            Err(KernelError::NoAdapter | KernelError::GpuNotCompiled) => None,
            Err(error) => {
                self.give_up(&error);
                None
            }
        }
    }

    /// Keeps all later products off the GPU, and warns the first time.
    fn give_up(&self, error: &KernelError) {
        let had_failed = self.gpu_failed.swap(true, Relaxed);
        if !had_failed {
            tracing::warn!("computing on the CPU from now on: {error}");
        }
    }
}

impl Backend for Auto {
    /// Names the CPU, which always answers first, and the GPU once it has answered too.
    fn name(&self) -> String {
        let cpu = self.cpu.name();
        let failed = self.gpu_failed.load(Relaxed);

        if let Some(Some(gpu)) = self.gpu.get()
            && self.gpu_answered.load(Relaxed)
        {
            if failed {
                format!("{cpu}, after {} failed", gpu.name())
            } else {
                format!("{cpu} and {}", gpu.name())
            }
        } else if failed {
            format!("{cpu}, after the gpu failed")
        } else {
            cpu
        }
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        self.compute(&Work::sparse(factor), &|backend| backend.sparse(factor))
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        self.compute(&Work::scan(scan), &|backend| backend.scan(scan))
    }

    /// Only the CPU can make several scans in one pass, so it takes them until the GPU has answered
    /// a product. From then on, each scan goes by itself to the faster side.
    fn scans(&self, scans: &[Scan<'_>]) -> Result<Vec<Vectors>, KernelError> {
        if scans.len() > 1 && !self.gpu_answered.load(Relaxed) {
            return self.cpu.scans(scans);
        }
        scans.iter().map(|scan| self.scan(scan)).collect()
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        self.compute(&Work::dense(pages, vectors), &|backend| {
            backend.dense(pages, vectors)
        })
    }

    fn release(&self) {
        if let Some(Some(gpu)) = self.gpu.get() {
            gpu.release();
        }
    }
}
