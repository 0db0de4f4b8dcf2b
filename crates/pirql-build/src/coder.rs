//! Cuts a column into runs of records, each with its own sorted keys.
//!
//! A run is sorted in cache however many keys the column has, and a finished run can spill.

use pirql_math::Packed;
use pirql_protocol::Value;

use crate::BuildError;
use crate::spill::{Kept, Spill};
use pirql_values::values::Values;

/// The least and the most memory that a run may take while it is being filled.
const RUN_BYTES: (usize, usize) = (64 << 10, 3 << 20);

/// The bytes that a record takes in such a run, not counting its text.
const RECORD_BYTES: usize = 32;

/// Consecutive records of a column.
pub(super) struct Run {
    /// Its distinct values other than NULL, ascending, each as `Value::write` writes it.
    pub(super) keys: Kept,
    pub(super) key_count: u32,
    /// Each record's place among those keys, with `key_count` for NULL. Each takes as many bytes as
    /// [`Packed::width_for`] gives for `key_count`.
    pub(super) codes: Kept,
}

/// A column being read.
pub(super) struct Coder<'a> {
    spill: &'a Spill,
    run_bytes: usize,
    runs: Runs,
    /// How many records the open run has.
    records: u32,
    /// The open run's records that are not NULL.
    present: Vec<Present>,
    /// The values of those records.
    values: Unsorted,
}

/// A record that is not NULL: its value's `prefix`, its place in the run, and its value's place in
/// `Unsorted`.
#[derive(Clone, Copy)]
struct Present {
    prefix: u64,
    record: u32,
    value: u32,
}

/// A column that was read whole.
#[derive(Default)]
pub(super) struct Runs {
    pub(super) runs: Vec<Run>,
    pub(super) records: usize,
    pub(super) has_null: bool,
}

impl<'a> Coder<'a> {
    /// A coder that shares the working memory with others, so that there are `coders` in all.
    pub(super) fn new(spill: &'a Spill, coders: usize) -> Self {
        // Vectors that grow take up to twice what they hold.
        let run_bytes = (spill.working_memory() / (2 * coders)).clamp(RUN_BYTES.0, RUN_BYTES.1);
        Self {
            spill,
            run_bytes,
            runs: Runs::default(),
            records: 0,
            present: Vec::new(),
            values: Unsorted::default(),
        }
    }

    pub(super) fn append(&mut self, values: &Values) -> Result<(), BuildError> {
        for (value, record) in values.iter().zip(self.records..) {
            if value != Value::Null {
                self.present.push(Present {
                    prefix: prefix(value),
                    record,
                    value: self.values.push(value),
                });
            }
        }
        self.records += values.iter().len() as u32;
        if RECORD_BYTES * self.records as usize + self.values.bytes.len() >= self.run_bytes {
            self.end_run()?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Runs, BuildError> {
        self.end_run().map(|()| self.runs)
    }

    /// Sorts the open run, gives each of its records a code, and hands its arrays to the spill.
    ///
    /// Records are sorted by their prefixes first. Whole values are compared only where those tie.
    fn end_run(&mut self) -> Result<(), BuildError> {
        let (mut keys, mut key_count, mut codes) =
            (Vec::new(), 0, vec![u32::MAX; self.records as usize]);
        self.present.sort_unstable_by_key(|present| present.prefix);
        for tied in self.present.chunk_by_mut(|a, b| a.prefix == b.prefix) {
            let value = |present: &Present| self.values.get(present.value);
            let whole = self.values.whole(tied[0].prefix);
            if whole.is_none() {
                tied.sort_unstable_by_key(value);
            }
            for equal in tied.chunk_by(|a, b| whole.is_some() || value(a) == value(b)) {
                whole.unwrap_or_else(|| value(&equal[0])).write(&mut keys);
                equal
                    .iter()
                    .for_each(|present| codes[present.record as usize] = key_count);
                key_count += 1;
            }
        }
        let codes = Packed::pack(codes.into_iter().map(|code| code.min(key_count)), key_count);
        let (keys, codes) = (self.spill.keep(&keys)?, self.spill.keep(codes.bytes())?);
        self.runs.runs.push(Run {
            keys,
            key_count,
            codes,
        });
        self.runs.records += self.records as usize;
        self.runs.has_null |= self.present.len() < self.records as usize;
        self.records = 0;
        self.present.clear();
        self.values.clear();
        Ok(())
    }
}

/// A 64-bit number that sorts as the values of one column do, except that different values may tie.
#[inline]
pub(super) fn prefix(value: Value<'_>) -> u64 {
    match value {
        Value::Integer(integer) => integer.clamp(i64::MIN.into(), i64::MAX.into()) as u64 ^ 1 << 63,
        Value::Bytes(bytes) => u64::from_be_bytes(std::array::from_fn(|at| {
            bytes.get(at).copied().unwrap_or(0)
        })),
        Value::Null => u64::MAX,
    }
}

/// Values that are not NULL, without an allocation each. A column has only integers or only bytes.
#[derive(Default)]
struct Unsorted {
    integers: Vec<i128>,
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Unsorted {
    /// The value that has this prefix, if only one can. That holds for any integer strictly between
    /// the least and the greatest `i64`, and never for bytes.
    #[inline]
    fn whole(&self, prefix: u64) -> Option<Value<'static>> {
        let integer = Value::Integer(((prefix ^ 1 << 63) as i64).into());
        (self.ends.is_empty() && (1..u64::MAX).contains(&prefix)).then_some(integer)
    }

    fn clear(&mut self) {
        self.integers.clear();
        self.ends.clear();
        self.bytes.clear();
    }

    fn len(&self) -> usize {
        self.integers.len() + self.ends.len()
    }

    #[inline]
    fn get(&self, code: u32) -> Value<'_> {
        let code = code as usize;
        match self.integers.get(code) {
            Some(&integer) => Value::Integer(integer),
            None => Value::Bytes(
                &self.bytes
                    [code.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[code]],
            ),
        }
    }

    #[inline]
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
}
