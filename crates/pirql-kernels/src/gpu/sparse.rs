//! The sparse product q · Π, a tile of records at a time.

use std::ops::Range;

use pirql_math::Packed;
use pirql_shaders::COLUMN_STEPS;
use pirql_shaders::stages::{Listed, Single};
use wgpu::Buffer;

use super::job::{Job, Part};
use super::limits::cut;
use super::resident::Span;
use super::table::Table;
use crate::{Columns, Factor, Index, KernelError};

pub(super) fn record(job: &mut Job<'_>, factor: &Factor<'_>) -> Result<(), KernelError> {
    let (index, most) = (factor.index, job.limits.tile());
    for batch in job.limits.batches(factor.vectors, index.nonzero_columns()) {
        let table = Table::of(job, factor, &batch)?;
        let planes = job.elements(batch.len() * index.nonzero_columns().min(most));
        for records in cut(0..index.records(), most) {
            let tile = Tile::new(index, records);
            if !tile.is_zero() {
                tile.multiply(job, &table, Positions::Nonzero, &planes)?;
                job.download(Part {
                    buffer: planes.clone(),
                    vectors: batch.clone(),
                    positions: tile.nonzero,
                });
            }
        }
    }
    Ok(())
}

/// Which columns have a position in a product.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Positions {
    All,
    Nonzero,
}

/// The columns of an index for some consecutive records.
pub(super) struct Tile<'a> {
    columns: &'a Columns,
    records: Range<usize>,
    /// Among the index's columns that are not all zero.
    nonzero: Range<usize>,
}

impl<'a> Tile<'a> {
    pub(super) fn new(index: &'a Index, records: Range<usize>) -> Self {
        let nonzero = match index.columns() {
            Columns::All | Columns::Single(_) => records.clone(),
            Columns::Listed {
                records: listed, ..
            } => count_below(listed, records.start)..count_below(listed, records.end),
        };
        Self {
            columns: index.columns(),
            records,
            nonzero,
        }
    }

    pub(super) fn is_zero(&self) -> bool {
        self.nonzero.is_empty()
    }

    /// Overwrites `planes` with the product of a table and these columns, which must not all be zero.
    pub(super) fn multiply(
        &self,
        job: &mut Job<'_>,
        table: &Table,
        positions: Positions,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        match self.columns {
            Columns::All => self.single(job, table, None, planes),
            Columns::Single(rows) => self.single(job, table, Some(rows), planes),
            Columns::Listed {
                records,
                starts,
                rows,
            } => {
                let records = (positions == Positions::All).then_some(records);
                self.listed(job, table, records, starts, rows, planes)
            }
        }
    }

    fn single(
        &self,
        job: &mut Job<'_>,
        table: &Table,
        rows: Option<&Packed>,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        let (rows, row_width) = job.packed(rows, &self.records)?;
        table.windows.iter().try_for_each(|window| {
            job.run(&Single {
                rows: &rows,
                table: &window.buffer,
                planes,
                vectors: table.vectors,
                length: self.records.len(),
                row_width,
                first_row: window.rows.start,
                table_rows: window.rows.len(),
            })
        })
    }

    fn listed(
        &self,
        job: &mut Job<'_>,
        table: &Table,
        records: Option<&Packed>,
        starts: &Packed,
        rows: &Packed,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        let (columns, start) = (&self.nonzero, |column| starts.get(column) as usize);
        let length = if records.is_some() {
            self.records.len()
        } else {
            columns.len()
        };
        let (records, record_width) = job.packed(records, columns)?;
        let numbers = columns.start..columns.end + 1;
        let bounds = job.stored(&Span {
            source: starts.bytes(),
            width: starts.width(),
            numbers,
        })?;
        let heights = columns
            .clone()
            .map(|column| start(column + 1) - start(column));
        let longest = *bounds
            .longest_column
            .get_or_init(|| heights.fold(0, usize::max));

        job.clear(planes);
        for ones in cut(
            start(columns.start)..start(columns.end),
            job.limits.fit(rows.width()),
        ) {
            let (rows, row_width) = job.packed(Some(rows), &ones)?;
            for skipped in (0..longest.min(ones.len())).step_by(COLUMN_STEPS) {
                for window in &table.windows {
                    job.run(&Listed {
                        records: &records,
                        starts: &bounds.buffer,
                        rows: &rows,
                        table: &window.buffer,
                        planes,
                        vectors: table.vectors,
                        length,
                        columns: columns.len(),
                        record_width,
                        first_record: self.records.start,
                        start_width: starts.width(),
                        row_width,
                        first_one: ones.start,
                        ones: ones.len(),
                        skipped,
                        first_row: window.rows.start,
                        table_rows: window.rows.len(),
                    })?;
                }
            }
        }
        Ok(())
    }
}

fn count_below(ascending: &Packed, bound: usize) -> usize {
    let (mut low, mut high) = (0, ascending.len());
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if (ascending.get(middle) as usize) < bound {
            (middle + 1, high)
        } else {
            (low, middle)
        };
    }
    low
}
