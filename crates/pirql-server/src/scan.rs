//! Sums a tally over a table's own records: its stored words, and then the words of its products.

use std::sync::Arc;

use pirql_kernels::{Backend, Factor, Index, Scan};
use pirql_math::{Packed, ServerId, Vectors};
use pirql_protocol::catalog::TableId;
use pirql_protocol::message::{Sums, Tally};
use pirql_protocol::store::{Database, StoreError};

use crate::derived::{Deriver, Fold, Folding, Grouping, Shape, StoredCodes};
use crate::error::AnswerError;

/// A tally's joined words and products are scanned as soon as they take this many bytes, and then
/// let go. All of them at once could take more memory than the server has.
pub(crate) const BATCH_BYTES: usize = 1 << 30;

/// What the passes of a scan have in common.
pub(crate) struct TableScan<'a> {
    pub(crate) database: &'a Database,
    pub(crate) backend: &'a dyn Backend,
    pub(crate) deriver: &'a Deriver,
    pub(crate) table: TableId,
    pub(crate) factors: &'a [Factor<'a>],
    /// See [`BATCH_BYTES`].
    pub(crate) batch_bytes: usize,
}

impl TableScan<'_> {
    /// Weighs each record by the product of its factors' shares, and sums the tally by group.
    pub(crate) fn run(&self, tally: &Tally) -> Result<Sums, AnswerError> {
        let table = self.database.catalog().table(self.table);

        let grouping = self.grouping(tally)?;
        let grouping = grouping.as_deref();

        let mut batcher = Batcher {
            scan: self,
            grouping,
            words: Vec::new(),
            derived_bytes: 0,
            batches: Vec::new(),
        };
        for word in &tally.words {
            let array = &table.words[word.0 as usize];
            batcher.make_room()?;
            batcher.add(self.deriver.array(array)?, array.blob.is_stored());
        }
        for product in &tally.products {
            batcher.make_room()?;
            for array in &self.deriver.product(self.table, product)?.0 {
                batcher.add(array.clone(), false);
            }
        }
        batcher.scan_words()?;
        let batches = batcher.batches;

        Ok(match grouping {
            Some(grouping) => Sums {
                labels: grouping.labels.clone(),
                vectors: join_batches(batches, grouping.groups.count()),
            },
            None => Sums {
                labels: Vec::new(),
                vectors: join_batches(batches, 1),
            },
        })
    }

    /// A fold for this scan's shape, if one would gain and this scan is the one to make it.
    pub(crate) fn fold_if_due(
        &self,
        server: ServerId,
        shape: &Shape,
    ) -> Result<Option<Arc<Fold>>, StoreError> {
        if self.factors.iter().any(|factor| factor.weights.is_some()) {
            return Ok(None);
        }
        let table = self.database.catalog().table(self.table);
        let tally = &shape.tally;
        let indexes: Vec<&Index> = self.factors.iter().map(|factor| factor.index).collect();
        let grouping = self.grouping(tally)?;
        let groups = grouping.as_ref().map_or(1, |own| own.groups.count());
        let Some(records) = Folding::most_records(groups, &indexes) else {
            return Ok(None);
        };

        // Each of a folded record's codes and sums takes about four bytes. So does each of the
        // table's records while the fold is made, which also bounds the time that that takes.
        let numbers = records * (1 + indexes.len() as u64 + tally.sums(table) as u64);
        let bytes = 4 * numbers.max(table.records.into());
        self.deriver.fold_if_due(server, shape, bytes, || {
            let mut folding = Folding::new(grouping.as_deref(), &indexes);
            for word in &tally.words {
                folding.add(&self.deriver.array(&table.words[word.0 as usize])?);
            }
            for product in &tally.products {
                for array in &self.deriver.product(self.table, product)?.0 {
                    folding.add(array);
                }
            }
            Ok(folding.finish())
        })
    }

    fn grouping(&self, tally: &Tally) -> Result<Option<Arc<Grouping>>, StoreError> {
        let table = self.database.catalog().table(self.table);
        let mut stored = Vec::new();
        for &id in &tally.groups {
            stored.push(StoredCodes::of(table.column(id)));
        }
        self.deriver.grouping(self.table, &stored, &tally.derived)
    }
}

/// Collects the words of a tally, and scans them in batches.
struct Batcher<'a> {
    scan: &'a TableScan<'a>,
    grouping: Option<&'a Grouping>,
    /// The words that have not been scanned yet.
    words: Vec<Packed>,
    /// How many bytes of those words were derived, as opposed to mapped from the database.
    derived_bytes: usize,
    /// The sums of the earlier words.
    batches: Vec<Vectors>,
}

impl Batcher<'_> {
    fn add(&mut self, word: Packed, is_stored: bool) {
        if !is_stored {
            self.derived_bytes += word.bytes().len();
        }
        self.words.push(word);
    }

    /// Scans the words so far, if they fill a batch.
    fn make_room(&mut self) -> Result<(), AnswerError> {
        if self.derived_bytes >= self.scan.batch_bytes {
            self.scan_words()?;
        }
        Ok(())
    }

    fn scan_words(&mut self) -> Result<(), AnswerError> {
        self.batches.push(self.scan.backend.scan(&Scan {
            factors: self.scan.factors,
            groups: self.grouping.map(|grouping| &grouping.groups),
            words: &self.words,
        })?);
        self.words.clear();
        self.derived_bytes = 0;
        Ok(())
    }
}

/// Joins scans that differ only in their words, into what one scan of all those words would give.
///
/// In each batch, a group has its count and then its sums. Only the first batch's count is kept.
fn join_batches(mut batches: Vec<Vectors>, groups: usize) -> Vectors {
    if batches.len() == 1 {
        return batches.remove(0);
    }
    let field = batches[0].field();
    let count = batches[0].count();

    let mut limbs = Vec::new();
    for group in 0..groups {
        for (nth, batch) in batches.iter().enumerate() {
            let group_limbs = batch.limbs().len() / groups;
            let own = &batch.limbs()[group * group_limbs..][..group_limbs];
            let skipped = if nth == 0 { 0 } else { count * field.limbs() };
            limbs.extend_from_slice(&own[skipped..]);
        }
    }
    Vectors::new(field, count, limbs).expect("each batch was whole")
}
