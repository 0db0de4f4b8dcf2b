//! Shares work among cores.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Runs of items that nobody has taken yet. A core that wakes late or runs slowly simply takes fewer.
pub(super) struct Parts {
    next: AtomicUsize,
    size: usize,
    items: usize,
}

impl Iterator for &Parts {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let start = self.next.fetch_add(self.size, Ordering::Relaxed);
        (start < self.items).then(|| start..self.items.min(start + self.size))
    }
}

/// Runs `work` on each core that gets at least `least` items, and adds up the sums that they return. A part
/// has at most `most` items.
///
/// A plane's element times a word is below 2^96 and there are fewer than 2^32 items, so no sum overflows.
pub(super) fn sum_in_parts(
    items: usize,
    least: usize,
    most: usize,
    work: impl Fn(&Parts) -> Vec<u128> + Sync,
) -> Vec<u128> {
    let cores = (items / least.max(1)).clamp(1, rayon::current_num_threads());
    let parts = Parts { next: AtomicUsize::new(0), size: items.div_ceil(cores).clamp(1, most), items };
    if cores == 1 {
        return work(&parts);
    }
    // The caller works too, and so does not idle while the others wake.
    let others = Mutex::new(Vec::new());
    let mut totals = rayon::in_place_scope(|scope| {
        for _ in 1..cores {
            scope.spawn(|_| {
                let sums = work(&parts);
                others.lock().expect("nothing panics under the lock").push(sums);
            });
        }
        work(&parts)
    });
    for sums in others.into_inner().expect("nothing panics under the lock") {
        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
    }
    totals
}
