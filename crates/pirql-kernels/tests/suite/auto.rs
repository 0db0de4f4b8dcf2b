//! The `auto` policy, with stand-ins for the GPU.

use std::fmt::Debug;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use pirql_kernels::{Auto, Backend, Cpu, Factor, KernelError, Pages, Plain, Scan};
use pirql_math::{Field, Vectors};
use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::operands::{Fill, Maker};

/// Answers some products, and fails from then on.
struct Failing {
    answers: usize,
    error: KernelError,
    calls: AtomicUsize,
}

impl Failing {
    fn after(answers: usize, error: KernelError) -> Arc<Self> {
        Arc::new(Self {
            answers,
            error,
            calls: AtomicUsize::new(0),
        })
    }

    fn call(&self) -> Result<Plain, KernelError> {
        if self.calls.fetch_add(1, SeqCst) < self.answers {
            Ok(Plain)
        } else {
            Err(self.error.clone())
        }
    }
}

impl Backend for Failing {
    fn name(&self) -> String {
        "stand-in".to_owned()
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        self.call()?.sparse(factor)
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        self.call()?.scan(scan)
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        self.call()?.dense(pages, vectors)
    }
}

#[derive(Default)]
struct Warnings(Mutex<Vec<String>>);

impl Subscriber for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() == Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &_, text: &dyn Debug| {
            self.0.lock().unwrap().push(format!("{text:?}"))
        });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

/// Checks some dense products of 20,000 steps, and returns the warnings that they gave.
pub(crate) fn run(auto: &Auto, products: usize) -> Vec<String> {
    let mut make = Maker::new(Field::Bits64, Fill::Uniform);
    let pages = make.pages(100, 100);
    let warnings = Arc::new(Warnings::default());
    tracing::subscriber::with_default(Arc::clone(&warnings), || {
        for _ in 0..products {
            let vectors = make.vectors(2, 100);
            assert_eq!(
                auto.dense(&pages, &vectors).unwrap(),
                Plain.dense(&pages, &vectors).unwrap()
            );
        }
    });
    warnings.0.lock().unwrap().clone()
}

pub(crate) fn auto_with(gpu: Arc<dyn Backend>) -> Auto {
    Auto::new(Arc::new(Cpu::detect()), 20_000, move || {
        Ok(Arc::clone(&gpu))
    })
}

#[test]
fn small_work_never_looks_for_an_adapter() {
    let auto = Auto::new(Arc::new(Cpu::detect()), 20_001, || {
        panic!("looked for an adapter")
    });
    assert!(run(&auto, 20).is_empty());
    assert_eq!(auto.name(), Cpu::detect().name());
}

#[test]
fn a_scan_is_tried_on_the_gpu_unless_it_is_mostly_transfer() {
    let mut make = Maker::new(Field::Bits64, Fill::Uniform);
    let index = make.single(3, 10_000);
    let vectors = make.vectors(2, 3);
    let factors = &[Factor {
        index: &index,
        weights: None,
        vectors: &vectors,
    }];
    for (groups, tried) in [(10, 4), (10_000, 0)] {
        let gpu = Failing::after(8, KernelError::GpuOutOfMemory);
        let groups = make.groups(groups, 10_000);
        let auto = auto_with(gpu.clone());
        let scan = Scan {
            factors,
            groups: Some(&groups),
            words: &[],
        };
        for _ in 0..8 {
            assert_eq!(auto.scan(&scan).unwrap(), Plain.scan(&scan).unwrap());
        }
        assert_eq!(gpu.calls.load(SeqCst), tried);
    }
}

#[test]
fn a_failure_falls_back_to_the_cpu_with_one_warning() {
    let cpu = Cpu::detect().name();
    for error in [
        KernelError::GpuOutOfMemory,
        KernelError::GpuLost("reset".to_owned()),
    ] {
        let gpu = Failing::after(1, error.clone());
        let auto = auto_with(gpu.clone());
        assert!(run(&auto, 4).is_empty());
        assert_eq!(auto.name(), cpu);
        assert!(run(&auto, 1).is_empty());
        assert_eq!(auto.name(), format!("{cpu} and stand-in"));
        assert_eq!(
            run(&auto, 20),
            [format!("computing on the CPU from now on: {error}")]
        );
        assert_eq!(auto.name(), format!("{cpu}, after stand-in failed"));
        assert_eq!(gpu.calls.load(SeqCst), 2);
    }
}

#[test]
fn an_adapter_is_sought_once_and_only_a_broken_one_warns() {
    for (error, warnings) in [
        (KernelError::NoAdapter, 0),
        (KernelError::GpuFailed("driver".to_owned()), 1),
    ] {
        let searches = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&searches);
        let auto = Auto::new(Arc::new(Cpu::detect()), 0, move || {
            counter.fetch_add(1, SeqCst);
            Err(error.clone())
        });
        assert_eq!(run(&auto, 20).len(), warnings);
        assert_eq!(searches.load(SeqCst), 1);
        assert!(auto.name().starts_with(&Cpu::detect().name()));
    }
}

#[cfg(not(feature = "gpu"))]
#[test]
fn without_the_feature_the_gpu_is_refused() {
    let refusal = pirql_kernels::open(pirql_kernels::BackendChoice::Gpu).err();
    assert!(matches!(refusal, Some(KernelError::GpuNotCompiled)));
}
