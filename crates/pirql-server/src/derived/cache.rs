//! A cache with a budget of bytes, which makes each item once however many threads want it.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::lock::locked;

/// The most items in a cache. It keeps the search for a key short.
const MOST_ITEMS: usize = 1024;

/// Something whose memory counts against the budget.
pub(super) trait Weigh {
    /// About how many bytes it holds on the heap.
    fn weight(&self) -> usize;
}

/// Items of any type, by key. Past the budget, the least recently used go first.
///
/// An item stays while it is made or waited for, so one that is larger than the whole budget stays
/// until another is asked for.
pub(super) struct Cache<K> {
    budget: usize,
    /// The most recently used is first.
    entries: Mutex<VecDeque<Entry<K>>>,
}

struct Entry<K> {
    key: K,
    /// The weight of the key, and of the item once that is made.
    bytes: usize,
    cell: Arc<Cell>,
}

/// The place of one item. It is locked while the item is made.
type Cell = Mutex<Option<Arc<dyn Any + Send + Sync>>>;

impl<K: Clone + PartialEq + Weigh> Cache<K> {
    pub(super) fn new(budget: usize) -> Self {
        Self {
            budget,
            entries: Mutex::default(),
        }
    }

    /// The item with this key, which is made unless it is cached. A failure is not cached.
    ///
    /// A key must always name the same type of item. `make` may ask the cache for other items, as
    /// long as no item depends on itself. This blocks while another thread makes the item, perhaps
    /// on rayon's threads, so it must not be called on one of those.
    pub(super) fn get<T, E>(
        &self,
        key: &K,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<Arc<T>, E>
    where
        T: Weigh + Send + Sync + 'static,
    {
        let cell = self.cell(key);
        let mut content = locked(&cell);
        if let Some(item) = content.clone() {
            return Ok(item.downcast().expect("a key names one type of item"));
        }

        let item = Arc::new(make()?);
        *content = Some(item.clone());

        let mut entries = locked(&self.entries);
        let entry = Self::put_first(&mut entries, key);
        entry.bytes += item.weight();
        self.evict(&mut entries);
        Ok(item)
    }

    /// The item with this key, if it is cached and no thread is making it. It never waits for one.
    pub(super) fn find<T: Send + Sync + 'static>(&self, key: &K) -> Option<Arc<T>> {
        let mut entries = locked(&self.entries);
        let entry = entries.iter().find(|entry| entry.key == *key)?;
        let item = entry.cell.try_lock().ok()?.clone()?;

        Self::put_first(&mut entries, key);
        Some(item.downcast().expect("a key names one type of item"))
    }

    /// The most bytes that the items take together.
    pub(super) fn budget(&self) -> usize {
        self.budget
    }

    /// The cell of a key. The key becomes the most recently used.
    fn cell(&self, key: &K) -> Arc<Cell> {
        let mut entries = locked(&self.entries);
        let cell = Arc::clone(&Self::put_first(&mut entries, key).cell);
        self.evict(&mut entries);
        cell
    }

    /// Moves a key's entry to the front, or adds an empty one there.
    fn put_first<'a>(entries: &'a mut VecDeque<Entry<K>>, key: &K) -> &'a mut Entry<K> {
        let place = entries.iter().position(|entry| entry.key == *key);
        let entry = match place.and_then(|place| entries.remove(place)) {
            Some(entry) => entry,
            None => Entry {
                key: key.clone(),
                bytes: key.weight(),
                cell: Arc::default(),
            },
        };
        entries.push_front(entry);
        &mut entries[0]
    }

    /// Drops the oldest entries whose cells no thread holds, until the rest fit.
    fn evict(&self, entries: &mut VecDeque<Entry<K>>) {
        let mut bytes: usize = entries.iter().map(|entry| entry.bytes).sum();
        for place in (0..entries.len()).rev() {
            if bytes <= self.budget && entries.len() <= MOST_ITEMS {
                return;
            }
            if Arc::strong_count(&entries[place].cell) == 1 {
                bytes -= entries[place].bytes;
                entries.remove(place);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::thread;

    use super::*;

    #[derive(Clone, PartialEq)]
    struct Name(usize);

    struct Item(usize);

    impl Weigh for Name {
        fn weight(&self) -> usize {
            0
        }
    }

    impl Weigh for Item {
        fn weight(&self) -> usize {
            self.0
        }
    }

    /// Asks for an item of so many bytes, and says whether it had to be made.
    fn makes(cache: &Cache<Name>, name: usize, bytes: usize) -> bool {
        let mut was_made = false;
        let item = cache.get(&Name(name), || {
            was_made = true;
            Ok::<_, ()>(Item(bytes))
        });
        assert_eq!(item.unwrap().0, bytes);
        was_made
    }

    #[test]
    fn the_least_recently_used_item_goes_first() {
        let cache = Cache::new(30);
        let made = [0, 1, 2, 0, 3, 0, 2, 1].map(|name| makes(&cache, name, 10));
        assert_eq!(made, [true, true, true, false, true, false, false, true]);
    }

    #[test]
    fn an_item_past_the_budget_stays_until_another_is_wanted() {
        let cache = Cache::new(30);
        assert!(makes(&cache, 0, 100));
        assert!(!makes(&cache, 0, 100));
        assert!(makes(&cache, 1, 1));
        assert!(makes(&cache, 0, 100));
    }

    #[test]
    fn weightless_items_and_failures_do_not_pile_up() {
        let cache = Cache::new(30);
        for name in 0..2 * MOST_ITEMS {
            assert!(cache.get(&Name(name), || Err::<Item, _>(())).is_err());
            assert!(makes(&cache, name, 0));
        }
        assert_eq!(locked(&cache.entries).len(), MOST_ITEMS);
    }

    #[test]
    fn threads_that_want_one_item_make_it_once() {
        const THREADS: usize = 8;
        let cache = Cache::new(30);
        let barrier = Barrier::new(THREADS);
        let times_made = AtomicUsize::new(0);

        thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| {
                    barrier.wait();
                    let item = cache.get(&Name(0), || {
                        times_made.fetch_add(1, Ordering::Relaxed);

                        // The entry and every thread hold the cell before the item is finished.
                        while Arc::strong_count(&locked(&cache.entries)[0].cell) <= THREADS {
                            thread::yield_now();
                        }
                        Ok::<_, ()>(Item(100))
                    });
                    assert!(item.is_ok());
                });
            }
        });
        assert_eq!(times_made.into_inner(), 1);
    }
}
