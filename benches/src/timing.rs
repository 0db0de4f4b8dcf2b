//! Medians of repeated runs.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Work is repeated for this long, but at least `LEAST_RUNS` and at most `MOST_RUNS` times.
const PATIENCE: Duration = Duration::from_millis(700);
const LEAST_RUNS: usize = 5;
const MOST_RUNS: usize = 501;

/// The median time of some work, after one run that warms the caches.
pub fn time<T>(mut work: impl FnMut() -> T) -> Duration {
    race([&mut || _ = black_box(work())], LEAST_RUNS)[0]
}

/// The median time of each of several works. They take turns, at least `turns` each, so that a busy
/// machine slows them alike.
///
/// Each turn is two runs, and only the second counts, so that none pays for another's use of the
/// caches.
pub fn race<const N: usize>(mut works: [&mut dyn FnMut(); N], turns: usize) -> [Duration; N] {
    let mut samples = [(); N].map(|()| Samples::default());
    while samples[0].wants_more() || samples[0].times.len() < turns {
        for (work, samples) in works.iter_mut().zip(&mut samples) {
            if N > 1 {
                work();
            }
            let start = Instant::now();
            work();
            samples.push(start.elapsed());
        }
    }
    samples.map(Samples::median)
}

/// Times that the caller measures. The first is a warm-up, and does not count.
#[derive(Default)]
pub struct Samples {
    times: Vec<Duration>,
    warm: Option<Instant>,
}

impl Samples {
    /// Whether to run again.
    pub fn wants_more(&self) -> bool {
        self.times.len() < LEAST_RUNS
            || self.times.len() < MOST_RUNS
                && self.warm.is_some_and(|warm| warm.elapsed() < PATIENCE)
    }

    /// Adds one run's time.
    pub fn push(&mut self, time: Duration) {
        match self.warm {
            Some(_) => self.times.push(time),
            None => self.warm = Some(Instant::now()),
        }
    }

    /// The median.
    pub fn median(mut self) -> Duration {
        self.times.sort();
        self.times[self.times.len() / 2]
    }
}
