//! Builds each index as a sparse 0/1 matrix, and stacks the indexes of a batched keyword.

use std::ops::Range;

use pirql_math::Packed;
use pirql_protocol::Value;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::combine::Combinations;
use sprs::CsMatI;

use crate::column::{Coded, CodedColumns};
use crate::transpose::by_line;

/// A 0/1 matrix in compressed rows: a row a key, a column a record.
pub type IndexMatrix = CsMatI<u8, u32>;

/// A keyword's indexes one above another, in compressed columns, without the columns that are all
/// zero.
pub struct Stacked {
    /// The records whose column of the matrix is not all zero.
    pub records: Packed,
    /// Where each of those records starts in `rows`, and then where the last one ends.
    pub starts: Packed,
    /// The rows in which those records have a 1, one record after another.
    pub rows: Packed,
}

impl Stacked {
    /// Batches indexes of one shape, in time linear in their rows and non-zeros.
    ///
    /// Nothing is interpolated here: a server's bucket is these indexes, each times one weight.
    pub fn new(indexes: &[IndexMatrix]) -> Self {
        let rows = indexes
            .iter()
            .flat_map(|index| (0..index.rows() as u32).map(|row| records(index, row..row + 1)));
        let ones = rows
            .zip(0..)
            .flat_map(|(records, row)| records.iter().map(move |&record| (record, row)));
        let (bounds, rows) = by_line(ones, indexes[0].cols());
        let records: Vec<u32> = (0..)
            .zip(bounds.windows(2))
            .filter(|(_, ends)| ends[0] < ends[1])
            .map(|(at, _)| at)
            .collect();
        let starts: Vec<u32> = records
            .iter()
            .map(|&at| bounds[at as usize])
            .chain([rows.len() as u32])
            .collect();
        Self {
            records: records[..].into(),
            starts: starts[..].into(),
            rows: rows[..].into(),
        }
    }
}

/// The records of some rows, one row after another.
#[inline]
pub(super) fn records(matrix: &IndexMatrix, rows: Range<u32>) -> &[u32] {
    let bounds = matrix.indptr().into_raw_storage();
    &matrix.indices()[bounds[rows.start as usize] as usize..bounds[rows.end as usize] as usize]
}

/// An index's keys, and which of them each of its records has.
pub(super) struct Keyed<'a> {
    columns: Vec<&'a Coded>,
    /// For each column, its code in each key.
    pub(super) labels: Vec<Packed>,
    pub(super) count: u32,
    /// For a partial index, its records.
    members: Option<Vec<u32>>,
    /// The key of each member.
    ids: Packed,
}

impl<'a> Keyed<'a> {
    /// Finds the keys of an index on these columns. With a `filter` the index is *partial*: it has
    /// only the records for which that column is true.
    ///
    /// With `all_keys`, a partial index also has empty rows for the keys that only other records
    /// have.
    pub(super) fn new(
        coded: &'a CodedColumns,
        columns: &[ColumnId],
        filter: Option<ColumnId>,
        all_keys: bool,
    ) -> Self {
        let columns: Vec<&Coded> = columns.iter().map(|id| &coded[id]).collect();
        let mut codes: Vec<(Packed, u32)> = columns
            .iter()
            .map(|column| (column.codes.clone(), column.key_count()))
            .collect();
        let members = filter.map(|id| {
            let filter = &coded[&id];
            let passes =
                |&record: &u32| filter.key(filter.codes.get(record as usize)) == Value::Integer(1);
            (0..filter.codes.len() as u32)
                .filter(passes)
                .collect::<Vec<_>>()
        });
        let pick = |array: &Packed, members: &[u32], largest| {
            Packed::pack(
                members.iter().map(|&record| array.get(record as usize)),
                largest,
            )
        };
        let Combinations { ids, count, labels } = match &members {
            None => Combinations::of(&codes),
            Some(members) if all_keys => {
                let all = Combinations::of(&codes);
                Combinations {
                    ids: pick(&all.ids, members, all.count),
                    ..all
                }
            }
            Some(members) => {
                codes
                    .iter_mut()
                    .for_each(|(codes, keys)| *codes = pick(codes, members, *keys));
                // `Combinations` assumes that all of its first column's keys occur, which need not
                // hold among the members. So a constant column goes first, and is then dropped.
                codes.insert(0, (Packed::pack(members.iter().map(|_| 0), 0), 1));
                let mut own = Combinations::of(&codes);
                own.labels.remove(0);
                own
            }
        };
        Self {
            columns,
            labels,
            count,
            members,
            ids,
        }
    }

    /// Each record's key, if the index holds every record.
    pub(super) fn codes(&self) -> Option<&Packed> {
        self.members.is_none().then_some(&self.ids)
    }

    /// One key, column by column.
    pub(super) fn key(&self, row: usize) -> impl Iterator<Item = Value<'a>> {
        self.columns
            .iter()
            .zip(&self.labels)
            .map(move |(column, codes)| column.key(codes.get(row)))
    }

    /// The first column of every key, then the second, and so on.
    pub(super) fn values(&self) -> impl Iterator<Item = Value<'a>> {
        self.columns
            .iter()
            .zip(&self.labels)
            .flat_map(|(column, codes)| codes.iter().map(|code| column.key(code)))
    }

    /// The matrix, padded with empty rows to `height`.
    pub(super) fn matrix(&self, height: u32) -> IndexMatrix {
        let (height, records) = (height as usize, self.columns[0].codes.len());
        let (bounds, ones) = match &self.members {
            None => by_line(self.ids.iter().zip(0..), height),
            Some(members) => by_line(self.ids.iter().zip(members.iter().copied()), height),
        };
        IndexMatrix::new((height, records), bounds, ones, vec![1; self.ids.len()])
    }
}
