//! A column as its sorted distinct keys and one code a record.

use std::collections::BTreeMap;

use bytes::Bytes;
use pirql_math::Packed;
use pirql_math::words::Layout;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::{Reader, Value};
use rayon::prelude::*;

/// The columns of a table that its indexes and folds can read.
pub(super) type CodedColumns = BTreeMap<ColumnId, Coded>;

/// A finished column. Clones share its memory.
#[derive(Clone)]
pub(super) struct Coded {
    pub(super) keys: SortedKeys,
    /// Each record's place among the keys. NULL, if there is one, is last.
    pub(super) codes: Packed,
    pub(super) has_null: bool,
    /// For a summable type, its layout and an array for each word. The arrays are indexed by code.
    pub(super) measure: Option<(Layout, Vec<Packed>)>,
}

impl Coded {
    /// How many keys there are, NULL included.
    pub(super) fn key_count(&self) -> u32 {
        self.value_count() + u32::from(self.has_null)
    }

    /// How many keys are not NULL, which is also NULL's code.
    pub(super) fn value_count(&self) -> u32 {
        self.keys.len()
    }

    /// An array for each of the column's words, indexed by record. They come in the order of
    /// [`Column::words`](pirql_protocol::catalog::Column::words).
    pub(super) fn words(&self) -> impl Iterator<Item = Packed> {
        let flags = self.has_null.then(|| {
            Packed::pack(
                (0..self.key_count()).map(|code| (code < self.value_count()).into()),
                1,
            )
        });
        flags
            .into_iter()
            .chain(self.measure.iter().flat_map(|(_, words)| words).cloned())
            .map(|by_key| self.by_record(&by_key))
    }

    /// Turns an array with a number for each key into one with a number for each record. It gathers
    /// a block at a time, so that the waits for memory overlap.
    fn by_record(&self, by_key: &Packed) -> Packed {
        const BLOCK: usize = 4096;
        let largest = by_key.iter().fold(0, u32::max);
        let width = Packed::width_for(largest);
        let mut bytes = vec![0; self.codes.len() * width];
        bytes
            .par_chunks_mut(BLOCK * width)
            .enumerate()
            .for_each(|(nth, out)| {
                let [mut codes, mut words] = [(); 2].map(|()| vec![0; out.len() / width]);
                self.codes.read(nth * BLOCK, &mut codes);
                by_key.gather(&codes, &mut words);
                out.copy_from_slice(Packed::pack(words.into_iter(), largest).bytes());
            });
        Packed::new(bytes.into(), width).expect("words are whole")
    }

    #[inline]
    pub(super) fn key(&self, code: u32) -> Value<'_> {
        if code < self.value_count() {
            self.keys.get(code)
        } else {
            Value::Null
        }
    }

    /// The keys of some codes. All are located before any is read, so waits for memory overlap.
    pub(super) fn keys_of(&self, codes: &[u32]) -> Vec<Value<'_>> {
        let starts: Vec<usize> = codes.iter().map(|&code| self.key_start(code)).collect();
        starts
            .into_iter()
            .map(|start| self.keys.at(start))
            .collect()
    }

    /// How many bytes [`Value::write`] takes for a key, which may be NULL.
    #[inline]
    pub(super) fn key_bytes(&self, code: u32) -> u64 {
        (self.key_start(code + 1) - self.key_start(code)) as u64
    }

    /// Where a key starts in the blob of keys. The code after the last key's gives the blob's end.
    #[inline]
    fn key_start(&self, code: u32) -> usize {
        match self.keys.starts.as_chunks().0.get(code as usize) {
            Some(&start) => u64::from_le_bytes(start) as usize,
            // NULL is one byte, at the end of the blob.
            None if code < self.key_count() => self.keys.blob.len() - 1,
            None => self.keys.blob.len(),
        }
    }

    /// Calls `visit` with the code of each record in turn.
    pub(super) fn for_each_code(&self, mut visit: impl FnMut(u32)) {
        let mut buffer = [0; 1024];
        for start in (0..self.codes.len()).step_by(buffer.len()) {
            let length = buffer.len().min(self.codes.len() - start);
            self.codes.read(start, &mut buffer[..length]);
            for &code in &buffer[..length] {
                visit(code);
            }
        }
    }
}

/// A column's keys, ascending.
#[derive(Clone)]
pub(super) struct SortedKeys {
    /// The encoded keys, end to end, with NULL last if the column has it.
    pub(super) blob: Bytes,
    /// Where each key other than NULL starts in the blob, in eight little-endian bytes.
    pub(super) starts: Bytes,
}

impl SortedKeys {
    /// These ascending values, followed by NULL if the column has it.
    pub(super) fn of<'a>(values: impl Iterator<Item = Value<'a>>, has_null: bool) -> Self {
        let mut blob = Vec::new();
        let mut starts = Vec::new();
        for value in values {
            starts.extend_from_slice(&(blob.len() as u64).to_le_bytes());
            value.write(&mut blob);
        }
        if has_null {
            Value::Null.write(&mut blob);
        }
        Self {
            blob: blob.into(),
            starts: starts.into(),
        }
    }

    /// How many keys there are, not counting NULL.
    #[inline]
    pub(super) fn len(&self) -> u32 {
        (self.starts.len() / 8) as u32
    }

    /// The keys other than NULL, in order.
    pub(super) fn iter(&self) -> impl Iterator<Item = Value<'_>> {
        let mut reader = Reader::new(&self.blob);
        (0..self.len()).map(move |_| read_key(&mut reader))
    }

    #[inline]
    fn get(&self, code: u32) -> Value<'_> {
        let start = u64::from_le_bytes(self.starts.as_chunks().0[code as usize]);
        self.at(start as usize)
    }

    #[inline]
    fn at(&self, start: usize) -> Value<'_> {
        read_key(&mut Reader::new(&self.blob[start..]))
    }
}

#[inline]
pub(super) fn read_key<'a>(reader: &mut Reader<'a>) -> Value<'a> {
    Value::read(reader).expect("this build wrote the key")
}
