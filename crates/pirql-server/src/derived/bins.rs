//! The bin of each record.

use pirql_math::Packed;
use pirql_protocol::catalog::Column;
use pirql_protocol::message::Bins;
use pirql_protocol::store::StoreError;
use pirql_protocol::{Reader, Value};

use super::cache::Weigh;
use super::codes::{StoredCodes, pack_each};
use super::deriver::Deriver;
use super::keys::BAD_KEYS;

/// The bin of each record. Empty bins are left out, since an answer has only the groups that occur.
pub(super) struct BinColumn {
    /// For each record, the place of its bin among those that occur.
    pub(super) ranks: Packed,
    /// The bins that occur, ascending.
    pub(super) occurring: Vec<u32>,
}

impl BinColumn {
    pub(super) fn new(deriver: &Deriver, column: &Column, bins: &Bins) -> Result<Self, StoreError> {
        let blob = deriver.blob(&column.key_blob)?;
        let keys =
            BinnedKeys::read(&blob, column, bins).ok_or_else(|| deriver.damaged(BAD_KEYS))?;

        // Narrow ranks stay in the processor's cache for longer, while the records look them up.
        let largest = keys.occurring.len().saturating_sub(1) as u32;
        let key_ranks = pack_each(keys.ranks.len(), largest, |code| keys.ranks[code]);

        let codes = StoredCodes::of(column).load(deriver)?;
        let ranks = pack_each(codes.len(), largest, |record| {
            key_ranks.get(codes.get(record) as usize)
        });
        Ok(Self {
            ranks,
            occurring: keys.occurring,
        })
    }
}

impl Weigh for BinColumn {
    fn weight(&self) -> usize {
        self.ranks.bytes().len() + size_of_val(&self.occurring[..])
    }
}

/// The bin of each of a column's keys.
struct BinnedKeys {
    /// For each key, the place of its bin among those that occur.
    ranks: Vec<u32>,
    occurring: Vec<u32>,
}

impl BinnedKeys {
    /// Walks the keys and the cuts together, since both ascend.
    ///
    /// It is `None` unless the keys are ascending integers, and then NULL if the column has any.
    fn read(blob: &[u8], column: &Column, bins: &Bins) -> Option<Self> {
        let mut reader = Reader::new(blob);
        let mut ranks = Vec::with_capacity(column.keys as usize);
        let mut occurring = Vec::new();

        let mut previous = None;
        let mut cuts_passed = 0;
        for _ in 0..column.keys {
            let key = Value::read(&mut reader).ok()?;
            if previous.is_some_and(|previous| previous >= key) {
                return None;
            }
            previous = Some(key);

            let bin = match key {
                Value::Integer(value) => {
                    while bins.cuts.get(cuts_passed).is_some_and(|&cut| cut <= value) {
                        cuts_passed += 1;
                    }
                    cuts_passed as u32
                }
                Value::Null if column.present.is_some() => bins.null_bin(),
                Value::Null | Value::Bytes(_) => return None,
            };
            if occurring.last() != Some(&bin) {
                occurring.push(bin);
            }
            ranks.push(occurring.len() as u32 - 1);
        }

        reader.finish().ok()?;
        Some(Self { ranks, occurring })
    }
}
