//! Computes a lookup's entries: the aggregates and top rows of each key's records.
//!
//! In the paper's terms, an entry is one row of Π · D.

use std::cmp::Ordering;
use std::ops::Range;

use pirql_math::Packed;
use pirql_protocol::Value;
use pirql_protocol::catalog::{ColumnId, Order, Summary, Table, Top};
use pirql_protocol::page::{ColumnTotals, Format, Totals};

use crate::column::{Coded, CodedColumns};

/// How many records' codes are gathered at a time, so that the waits for memory overlap. A block
/// may span several keys.
const BLOCK: usize = 1024;

/// Aggregates records into the entries of one index. It has nothing to do with a scan's folds.
pub(super) struct Aggregator<'a> {
    coded: &'a CodedColumns,
    pub(super) format: Format,
    summaries: &'a [Summary],
    tops: &'a [Top],
}

impl<'a> Aggregator<'a> {
    pub(super) fn new(
        table: &Table,
        coded: &'a CodedColumns,
        key: &[ColumnId],
        summaries: &'a [Summary],
        tops: &'a [Top],
    ) -> Self {
        Self {
            coded,
            format: Format::new(table, key, summaries, tops),
            summaries,
            tops,
        }
    }

    /// How many keys' records to pass to `totals` at a time.
    pub(super) fn batch(&self) -> usize {
        BLOCK.div_ceil(4 + self.summaries.len())
    }

    /// Cuts `records` into consecutive groups of these lengths, and overwrites each item of
    /// `totals` with the totals of one group.
    pub(super) fn totals(
        &self,
        records: &[u32],
        lengths: impl Iterator<Item = usize>,
        totals: &mut [Totals<'a>],
    ) {
        totals
            .iter_mut()
            .zip(lengths)
            .for_each(|(totals, length)| totals.count = length as u64);
        let mut buffer = [0; BLOCK];
        for (nth, summary) in self.summaries.iter().enumerate() {
            let column = &self.coded[&summary.column];
            let mut codes = Gathered {
                codes: &column.codes,
                records,
                buffer: &mut buffer,
                ready: 0..0,
            };
            for totals in &mut *totals {
                aggregate_column(
                    column,
                    summary,
                    &mut codes,
                    totals.count as usize,
                    &mut totals.columns[nth],
                );
            }
        }
    }

    /// The top rows among these records. There is a list for each of the index's orders, which
    /// holds the rows' values one row after another.
    pub(super) fn top_rows(&self, records: &[u32]) -> Vec<Vec<Value<'a>>> {
        let rows = |top: &Top| {
            let terms: Vec<(&Order, &Coded)> = top
                .order
                .iter()
                .map(|term| (term, &self.coded[&term.column]))
                .collect();
            let compare = |a: &u32, b: &u32| {
                terms
                    .iter()
                    .map(|(term, column)| rank(term, column, *a).cmp(&rank(term, column, *b)))
                    .find(|order| *order != Ordering::Equal)
                    .unwrap_or(a.cmp(b))
            };
            let mut first = records.to_vec();
            if first.len() > top.rows as usize {
                first.select_nth_unstable_by(top.rows as usize, compare);
                first.truncate(top.rows as usize);
            }
            first.sort_unstable_by(compare);
            let columns = || top.columns.iter().map(|id| &self.coded[id]);
            let row = |&record: &u32| {
                columns().map(move |column| column.key(column.codes.get(record as usize)))
            };
            first.iter().flat_map(row).collect()
        };
        self.tops.iter().map(rows).collect()
    }
}

/// A number that sorts as a record does by one term of an order.
fn rank(term: &Order, column: &Coded, record: u32) -> i64 {
    match column.codes.get(record as usize) {
        null if null == column.value_count() => {
            if term.nulls_first {
                i64::MIN
            } else {
                i64::MAX
            }
        }
        code if term.descending => -i64::from(code),
        code => code.into(),
    }
}

/// One column's codes for some records, in their order.
struct Gathered<'a> {
    codes: &'a Packed,
    /// The records whose codes have not been gathered yet.
    records: &'a [u32],
    buffer: &'a mut [u32; BLOCK],
    /// The part of `buffer` that has been gathered and not yet taken.
    ready: Range<usize>,
}

impl Gathered<'_> {
    /// The next codes: at least one, and at most `most`.
    #[inline]
    fn next(&mut self, most: usize) -> &[u32] {
        if self.ready.is_empty() {
            self.ready = 0..self.records.len().min(BLOCK);
            self.codes
                .gather(&self.records[self.ready.clone()], self.buffer);
            self.records = &self.records[self.ready.end..];
        }
        let taken = &self.buffer[self.ready.start..][..most.min(self.ready.len())];
        self.ready.start += taken.len();
        taken
    }
}

/// Overwrites `totals` with the count, sums and extremes of the next `length` codes.
#[inline]
fn aggregate_column<'a>(
    column: &'a Coded,
    summary: &Summary,
    codes: &mut Gathered<'_>,
    mut length: usize,
    totals: &mut ColumnTotals<'a>,
) {
    let null = column.value_count();
    let (mut count, mut least, mut most) = (0, u32::MAX, 0);
    totals.sums.fill(0);
    while length > 0 {
        let codes = codes.next(length);
        length -= codes.len();
        for &code in codes {
            count += u32::from(code != null);
            least = least.min(code);
            most = most.max(if code == null { 0 } else { code });
        }
        for (sum, by_key) in totals
            .sums
            .iter_mut()
            .zip(column.measure.iter().flat_map(|(_, words)| words))
        {
            *sum += by_key.sum_at(codes);
        }
    }
    totals.count = count.into();
    totals.extremes =
        (summary.extremes && count > 0).then(|| (column.key(least), column.key(most)));
}
