//! A column as its sorted distinct keys and one code a record.

use std::hash::BuildHasher;
use std::hint::black_box;

use arrow::datatypes::DataType;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use pirql_math::Packed;
use pirql_math::words::Layout;
use pirql_protocol::Value;
use rayon::prelude::*;

use crate::values::{self, Values};

/// With more keys than this, a column's hash table does not stay in cache.
const CACHED_KEYS: usize = 1 << 17;

/// A finished column.
pub(super) struct Coded {
    keys: Keys,
    /// Each record's place among the keys. NULL, if there is one, is last.
    pub(super) codes: Packed,
    pub(super) has_null: bool,
    /// For a summable type, its layout, and for each word its value in each key.
    pub(super) measure: Option<(Layout, Vec<Packed>)>,
}

impl Coded {
    /// How many keys there are, NULL included.
    pub(super) fn key_count(&self) -> u32 {
        self.value_count() + u32::from(self.has_null)
    }

    /// How many keys are not NULL, which is also NULL's code.
    pub(super) fn value_count(&self) -> u32 {
        self.keys.len() as u32
    }

    /// Each record's words, in the order of [`Column::words`](pirql_protocol::catalog::Column::words).
    pub(super) fn words(&self) -> impl Iterator<Item = Packed> {
        let flags = self
            .has_null
            .then(|| Packed::pack((0..self.key_count()).map(|code| (code < self.value_count()).into()), 1));
        flags.into_iter().chain(self.measure.iter().flat_map(|(_, words)| words).cloned()).map(|by_key| {
            Packed::pack(
                self.codes.iter().map(|code| by_key.get(code as usize)),
                by_key.iter().fold(0, u32::max),
            )
        })
    }

    #[inline]
    pub(super) fn key(&self, code: u32) -> Value<'_> {
        if code < self.value_count() { self.keys.get(code) } else { Value::Null }
    }
}

/// A column being read. Codes are in order of first appearance until it is finished.
#[derive(Default)]
pub(super) struct Coder {
    keys: Keys,
    known: HashTable<u32>,
    hasher: RandomState,
    /// Zero is NULL, and n + 1 is key n. One allocation, which the system gets back when it is dropped.
    codes: Vec<u8>,
    /// The bytes in each code so far.
    width: usize,
    has_null: bool,
}

impl Coder {
    pub(super) fn append(&mut self, values: &Values) {
        if self.keys.len() > CACHED_KEYS {
            self.warm(values);
        }
        let mut previous = (Value::Null, 0);
        let code = |value| {
            self.has_null |= value == Value::Null;
            if value != previous.0 {
                previous = (value, if value == Value::Null { 0 } else { self.intern(value) + 1 });
            }
            previous.1
        };
        let codes: Vec<u32> = values.iter().map(code).collect();
        let largest = self.keys.len() as u32;
        if Packed::width_for(largest) > self.width {
            let narrow = self.take_codes();
            self.codes = Packed::pack(narrow.iter(), largest).bytes().to_vec();
            self.width = Packed::width_for(largest);
        }
        self.codes.extend_from_slice(Packed::pack(codes.into_iter(), largest).bytes());
    }

    /// Touches what interning these values will. In a loop this short, the waits for memory overlap.
    fn warm(&self, values: &Values) {
        let hashes: Vec<u64> = values.iter().map(|value| self.hasher.hash_one(value)).collect();
        let codes: Vec<u32> =
            hashes.iter().filter_map(|&hash| self.known.find(hash, |_| true).copied()).collect();
        codes.into_iter().for_each(|code| _ = black_box(self.keys.get(code)));
    }

    fn take_codes(&mut self) -> Packed {
        Packed::new(std::mem::take(&mut self.codes).into(), self.width.max(1)).expect("codes are whole")
    }

    /// Frees what only [`Coder::append`] needs.
    pub(super) fn close(&mut self) {
        self.known = HashTable::new();
    }

    #[inline]
    fn intern(&mut self, value: Value<'_>) -> u32 {
        let Self { keys, known, hasher, .. } = self;
        let rehash = |&code: &u32| hasher.hash_one(keys.get(code));
        let entry = known.entry(hasher.hash_one(value), |&code| keys.get(code) == value, rehash);
        *entry.or_insert_with(|| keys.push(value)).get()
    }

    pub(super) fn finish(mut self, data_type: &DataType) -> Coded {
        let (provisional, Self { keys: unsorted, has_null, .. }) = (self.take_codes(), self);
        let count = unsorted.len() as u32;
        let (mut keys, mut ranks) = (Keys::default(), vec![count; count as usize + 1]);
        for code in unsorted.order() {
            ranks[code as usize + 1] = keys.push(unsorted.get(code));
        }
        drop(unsorted);
        let codes = provisional.iter().map(|code| ranks[code as usize]);
        let codes = Packed::pack(codes, (count + u32::from(has_null)).saturating_sub(1));
        drop((provisional, ranks));
        let measure = values::is_summable(data_type).then(|| {
            let numbers = || (0..count).filter_map(|code| values::number(data_type, keys.get(code)));
            let layout = Layout::covering(numbers());
            let word = |nth| {
                numbers().map(|number| layout.word(&number, nth)).chain([0]).collect::<Vec<_>>()[..].into()
            };
            (layout, (0..layout.words()).map(word).collect())
        });
        Coded { keys, codes, has_null, measure }
    }
}

/// Values that are not NULL, without an allocation each. A column has only integers or only bytes.
#[derive(Default)]
struct Keys {
    integers: Vec<i128>,
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Keys {
    fn len(&self) -> usize {
        self.integers.len() + self.ends.len()
    }

    #[inline]
    fn get(&self, code: u32) -> Value<'_> {
        let code = code as usize;
        match self.integers.get(code) {
            Some(&integer) => Value::Integer(integer),
            None => Value::Bytes(
                &self.bytes[code.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[code]],
            ),
        }
    }

    fn push(&mut self, value: Value<'_>) -> u32 {
        match value {
            Value::Integer(integer) => self.integers.push(integer),
            Value::Bytes(bytes) => {
                self.bytes.extend_from_slice(bytes);
                self.ends.push(self.bytes.len());
            }
            Value::Null => unreachable!("NULL has a code of its own"),
        }
        self.len() as u32 - 1
    }

    /// The codes, by ascending value.
    fn order(&self) -> Vec<u32> {
        // Sorting copies of narrow integers reads memory in order. Anything else is looked up.
        if self.ends.is_empty() && self.integers.iter().all(|&integer| i64::try_from(integer).is_ok()) {
            let split = |(&integer, code): (&i128, u32)| ((integer >> 32) as i32, integer as u32, code);
            let mut order: Vec<_> = self.integers.iter().zip(0..).map(split).collect();
            order.par_sort_unstable_by_key(|&(high, low, _)| i64::from(high) << 32 | i64::from(low));
            return order.iter().map(|&(.., code)| code).collect();
        }
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        order.par_sort_unstable_by_key(|&code| self.get(code));
        order
    }
}
