//! Medians of repeated runs.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Work is repeated for this long, but at least and at most this often.
const PATIENCE: Duration = Duration::from_millis(700);
const LEAST_RUNS: usize = 3;
const MOST_RUNS: usize = 501;

/// The median time of some work, after one run that warms the caches.
pub fn time<T>(mut work: impl FnMut() -> T) -> Duration {
    let mut samples = Samples::default();
    while samples.wants_more() {
        let start = Instant::now();
        black_box(work());
        samples.push(start.elapsed());
    }
    samples.median()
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
            || self.times.len() < MOST_RUNS && self.warm.is_some_and(|warm| warm.elapsed() < PATIENCE)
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
