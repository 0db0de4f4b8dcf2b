//! Gathers a joined column's values at the client, from the chunks of the tables on its route.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, new_null_array};
use arrow::compute::interleave;
use arrow::datatypes::UInt32Type;
use pirql_error::Result;
use pirql_protocol::catalog::{ColumnId, ForeignKey, Route, TableId};
use pirql_values::values;

use super::stream::Stream;
use crate::failure::OrError;
use crate::snapshot::Snapshot;

/// The keys that have been decoded whole. Columns whose routes share a key share its rows.
pub(super) struct Held<'a> {
    snapshot: &'a Snapshot,
    keys: Vec<(&'a ForeignKey, Arc<[u32]>)>,
}

/// The way from the rows of a route's first key to the values of its joined column.
pub(super) struct Joined {
    /// The row that stands for none, by the first key.
    first_none: u32,
    later: Vec<Hop>,
    /// The stored column at the end. A matched column has none.
    source: Option<Source>,
}

/// One of a route's keys after the first.
struct Hop {
    rows: Arc<[u32]>,
    /// The row that stands for none.
    none: u32,
}

/// A whole column, in its chunks.
struct Source {
    /// The chunks, and then one NULL for the row that stands for none.
    parts: Vec<ArrayRef>,
    /// The first row of each part.
    starts: Vec<u32>,
}

impl<'a> Held<'a> {
    pub(super) fn new(snapshot: &'a Snapshot) -> Self {
        Self {
            snapshot,
            keys: Vec::new(),
        }
    }

    /// Decodes all that a route reads, but for its first key.
    pub(super) fn joined(&mut self, route: &Route<'a>) -> Result<Joined> {
        let mut later = Vec::new();
        for key in &route.keys[1..] {
            later.push(Hop {
                rows: self.rows(key)?,
                none: self.none_of(key),
            });
        }
        let source = route
            .column
            .map(|column| Source::read(self.snapshot, route.table, column));
        Ok(Joined {
            first_none: self.none_of(route.keys[0]),
            later,
            source: source.transpose()?,
        })
    }

    fn rows(&mut self, key: &'a ForeignKey) -> Result<Arc<[u32]>> {
        if let Some((_, rows)) = self.keys.iter().find(|(own, _)| std::ptr::eq(*own, key)) {
            return Ok(Arc::clone(rows));
        }
        let mut rows = Vec::new();
        for chunk in &key.chunks {
            let decoded = Stream::Rows(key).decode(self.snapshot, chunk)?;
            rows.extend_from_slice(decoded.as_primitive::<UInt32Type>().values());
        }
        let rows: Arc<[u32]> = rows.into();
        self.keys.push((key, Arc::clone(&rows)));
        Ok(rows)
    }

    fn none_of(&self, key: &ForeignKey) -> u32 {
        self.snapshot.catalog().table(key.referenced).records
    }
}

impl Joined {
    /// The values of the records that have these rows by the first key. None is a dictionary.
    pub(super) fn gather(&self, first_rows: &[u32]) -> Result<ArrayRef> {
        // A record is lost once a key before the last refers to nothing.
        let mut rows: Vec<Option<u32>> = first_rows.iter().copied().map(Some).collect();
        let mut none = self.first_none;
        for hop in &self.later {
            for row in &mut rows {
                *row = row.and_then(|row| hop.rows.get(row as usize).copied());
            }
            none = hop.none;
        }

        let Some(source) = &self.source else {
            let matched = rows.iter().map(|row| row.map(|row| row < none));
            return Ok(Arc::new(matched.collect::<BooleanArray>()));
        };
        let places: Vec<(usize, usize)> = rows
            .iter()
            .map(|row| source.place_of(row.unwrap_or(none)))
            .collect();
        let parts: Vec<&dyn Array> = source.parts.iter().map(AsRef::as_ref).collect();
        interleave(&parts, &places).or_error()
    }
}

impl Source {
    fn read(snapshot: &Snapshot, table: TableId, column: ColumnId) -> Result<Self> {
        let plain = values::value_type(snapshot.data_type(table, column));
        let stream = Stream::Column(table, column);

        let mut parts = Vec::new();
        let mut starts = vec![0];
        let mut end = 0;
        for chunk in stream.chunks(snapshot) {
            parts.push(values::cast(&stream.decode(snapshot, chunk)?, plain).or_error()?);
            end += chunk.records;
            starts.push(end);
        }
        parts.push(new_null_array(plain, 1));
        Ok(Self { parts, starts })
    }

    /// The part that has a row, and the row's place in it.
    fn place_of(&self, row: u32) -> (usize, usize) {
        let part = self.starts.partition_point(|&start| start <= row) - 1;
        (part, (row - self.starts[part]) as usize)
    }
}
