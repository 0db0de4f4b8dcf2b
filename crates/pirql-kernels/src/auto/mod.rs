//! The `auto` back end: the CPU, and a GPU for the work on which it proves faster.

mod race;
mod work;

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use pirql_math::Vectors;

use self::race::{Race, Side};
use self::work::{Class, Work};
use crate::{Backend, Factor, KernelError, Pages, Scan};

type Find = dyn Fn() -> Result<Arc<dyn Backend>, KernelError> + Send + Sync;

/// Sends large products to whichever of two back ends is faster, and everything to the CPU once the GPU fails.
///
/// The choice depends on a product's shape and on timings, never on the shares.
pub struct Auto {
    cpu: Arc<dyn Backend>,
    least_work: usize,
    find: Box<Find>,
    gpu: OnceLock<Option<Arc<dyn Backend>>>,
    races: Mutex<HashMap<Class, Race>>,
    gpu_answered: AtomicBool,
    gpu_failed: AtomicBool,
}

impl Auto {
    /// The usual `least_work`. Below it the CPU takes milliseconds, which leaves a device little to gain.
    pub const LEAST_WORK: usize = 1 << 24;

    /// Products of fewer than `least_work` multiplications of a 64-bit limb always stay on `cpu`. `find` is
    /// called at most once, when the GPU is first wanted.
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

    fn compute(
        &self,
        work: Work,
        product: impl Fn(&dyn Backend) -> Result<Vectors, KernelError>,
    ) -> Result<Vectors, KernelError> {
        let contested = work.could_gain(self.least_work) && !self.gpu_failed.load(Relaxed);
        let run = |side, backend: &dyn Backend| {
            let started = Instant::now();
            let answer = product(backend)?;
            if contested {
                let pace = started.elapsed().as_secs_f64() / work.steps as f64;
                self.race(&work, |race| race.record(side, pace));
            }
            Ok(answer)
        };
        if contested
            && self.race(&work, Race::next) == Side::Gpu
            && let Some(gpu) = self.gpu()
        {
            match run(Side::Gpu, gpu) {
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
        run(Side::Cpu, self.cpu.as_ref())
    }

    fn race<T>(&self, work: &Work, visit: impl FnOnce(&mut Race) -> T) -> T {
        visit(
            self.races
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry(work.class())
                .or_default(),
        )
    }

    fn gpu(&self) -> Option<&dyn Backend> {
        let find = || match (self.find)() {
            Ok(gpu) => Some(gpu),
            Err(KernelError::NoAdapter | KernelError::GpuNotCompiled) => None,
            Err(error) => {
                self.give_up(&error);
                None
            }
        };
        self.gpu.get_or_init(find).as_deref()
    }

    fn give_up(&self, error: &KernelError) {
        if !self.gpu_failed.swap(true, Relaxed) {
            tracing::warn!("computing on the CPU from now on: {error}");
        }
    }
}

impl Backend for Auto {
    /// Names the CPU, which always answers first, and the GPU once it has answered too.
    fn name(&self) -> String {
        let gpu = self
            .gpu
            .get()
            .and_then(Option::as_ref)
            .filter(|_| self.gpu_answered.load(Relaxed));
        match (gpu, self.gpu_failed.load(Relaxed)) {
            (None, false) => self.cpu.name(),
            (None, true) => format!("{}, after the gpu failed", self.cpu.name()),
            (Some(gpu), true) => format!("{}, after {} failed", self.cpu.name(), gpu.name()),
            (Some(gpu), false) => format!("{} and {}", self.cpu.name(), gpu.name()),
        }
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        self.compute(Work::sparse(factor), |backend| backend.sparse(factor))
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        self.compute(Work::scan(scan), |backend| backend.scan(scan))
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        self.compute(Work::dense(pages, vectors), |backend| {
            backend.dense(pages, vectors)
        })
    }

    fn release(&self) {
        if let Some(Some(gpu)) = self.gpu.get() {
            gpu.release();
        }
    }
}
