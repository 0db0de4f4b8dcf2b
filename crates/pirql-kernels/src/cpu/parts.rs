//! Shares work among cores.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How long a caller that has finished stays awake for the other cores. Waking it again can take as long as a
/// small product does.
const PATIENCE: Duration = Duration::from_micros(200);

/// Runs of items that nobody has taken yet. A core that wakes late or runs slowly simply takes fewer, and
/// the last runs are shorter, so that all cores finish together.
pub(super) struct Parts {
    next: AtomicUsize,
    items: usize,
    cores: usize,
    /// All but the last run are a multiple of this.
    unit: usize,
    most: usize,
}

impl Iterator for &Parts {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let end = |start: usize| {
            let share = (self.items - start)
                .div_ceil(self.cores)
                .next_multiple_of(self.unit);
            self.items.min(start + share.min(self.most))
        };
        let take = |start| (start < self.items).then(|| end(start));
        self.next
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, take)
            .ok()
            .map(|start| start..end(start))
    }
}

/// Runs `work` on each core that gets at least `least` items, and adds up the sums that they return. A part
/// has at most `most` items, which is a power of two.
///
/// A plane's element times a word is below 2^96 and there are fewer than 2^32 items, so no sum overflows.
pub(super) fn sum_in_parts(
    items: usize,
    least: usize,
    most: usize,
    work: impl Fn(&Parts) -> Vec<u128> + Sync,
) -> Vec<u128> {
    let cores = (items / least.max(1)).clamp(1, rayon::current_num_threads());
    let unit = (items / (4 * cores)).next_power_of_two().min(most / 4);
    let parts = Parts {
        next: AtomicUsize::new(0),
        items,
        cores,
        unit,
        most,
    };
    let add = |mut totals: Vec<u128>, sums: Vec<u128>| {
        totals
            .iter_mut()
            .zip(sums)
            .for_each(|(total, sum)| *total += sum);
        totals
    };
    on_cores(cores, || work(&parts))
        .into_iter()
        .reduce(add)
        .expect("one core works")
}

/// Shares items among cores.
pub(super) fn for_each<T>(items: impl ExactSizeIterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let (cores, items) = (
        items.len().clamp(1, rayon::current_num_threads()),
        Mutex::new(items),
    );
    on_cores(cores, || {
        std::iter::from_fn(|| items.lock().expect(UNPOISONED).next()).for_each(&work)
    });
}

/// The caller is one of the cores, and so does not idle while the others wake.
fn on_cores<T: Send>(cores: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    let results = Mutex::new(Vec::new());
    let run = || {
        let result = work();
        results.lock().expect(UNPOISONED).push(result);
    };
    rayon::in_place_scope(|scope| {
        (1..cores).for_each(|_| scope.spawn(|_| run()));
        run();
        let start = Instant::now();
        while results.lock().expect(UNPOISONED).len() < cores && start.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
    });
    results.into_inner().expect(UNPOISONED)
}

const UNPOISONED: &str = "nothing panics under the lock";
