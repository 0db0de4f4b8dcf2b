//! Shares work among cores.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// How long a caller that has finished stays awake for the other cores. Waking it again can take as
/// long as a small product does.
const PATIENCE: Duration = Duration::from_micros(200);

const UNPOISONED: &str = "nothing panics under the lock";

/// The items that no core has taken yet. Iterating takes a run of them at a time.
///
/// A core that wakes late or runs slowly simply takes fewer runs. The last runs are shorter, so
/// that all cores finish together.
pub(super) struct Parts {
    /// The first item that is not taken.
    next: AtomicUsize,
    items: usize,
    cores: usize,
    /// Every run but the last has a multiple of this many items.
    unit: usize,
    /// The most items in a run.
    most: usize,
}

impl Parts {
    /// Where the run from `start` ends. It takes one core's share of the items that are left.
    fn end_of_run(&self, start: usize) -> usize {
        let share = (self.items - start).div_ceil(self.cores);
        let length = share.next_multiple_of(self.unit).min(self.most);
        self.items.min(start + length)
    }
}

impl Iterator for &Parts {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let mut start = self.next.load(Relaxed);
        while start < self.items {
            let end = self.end_of_run(start);
            match self.next.compare_exchange(start, end, Relaxed, Relaxed) {
                Ok(_) => return Some(start..end),
                // Another core took this run first.
                Err(next) => start = next,
            }
        }
        None
    }
}

/// Runs `work` on as many cores as can have `least` items each, and adds up the sums that they
/// return. A part has at most `most` items, which must be a power of two.
///
/// A plane's element times a word is below 2^96 and there are fewer than 2^32 items, so no sum
/// overflows.
pub(super) fn sum_in_parts(
    items: usize,
    least: usize,
    most: usize,
    work: impl Fn(&Parts) -> Vec<u128> + Sync,
) -> Vec<u128> {
    let cores = (items / least.max(1)).clamp(1, rayon::current_num_threads());
    let parts = Parts {
        next: AtomicUsize::new(0),
        items,
        cores,
        unit: (items / (4 * cores)).next_power_of_two().min(most / 4),
        most,
    };

    let mut sums_by_core = on_cores(cores, || work(&parts));

    let mut totals = sums_by_core.pop().expect("one core works");
    for sums in sums_by_core {
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total += sum;
        }
    }
    totals
}

/// Calls `work` on every item. Each core takes the next item whenever it is free.
pub(super) fn for_each<T>(items: impl ExactSizeIterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let cores = items.len().clamp(1, rayon::current_num_threads());
    let items = Mutex::new(items);
    on_cores(cores, || {
        while let Some(item) = take_next(&items) {
            work(item);
        }
    });
}

/// Takes an item, and releases the lock before the caller works on it.
fn take_next<T>(items: &Mutex<impl Iterator<Item = T>>) -> Option<T> {
    lock(items).next()
}

/// Runs `work` once on each of this many cores, and returns the results in any order.
fn on_cores<T: Send>(cores: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    let results = Mutex::new(Vec::new());
    rayon::in_place_scope(|scope| {
        for _ in 1..cores {
            scope.spawn(|_| push_result(&results, work()));
        }

        // The caller is one of the cores, and so does not idle while the others wake.
        push_result(&results, work());

        // Leaving the scope would put the caller to sleep until the others are done.
        let finished = Instant::now();
        while lock(&results).len() < cores && finished.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
    });
    results.into_inner().expect(UNPOISONED)
}

fn push_result<T>(results: &Mutex<Vec<T>>, result: T) {
    lock(results).push(result);
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect(UNPOISONED)
}
