//! The sparse product q · Π, a tile of records at a time.

use std::ops::Range;

use pirql_math::Packed;
use pirql_shaders::COLUMN_STEPS;
use pirql_shaders::stages::{Listed, Single};
use wgpu::Buffer;

use super::device_vectors::DeviceVectors;
use super::job::{Job, Part};
use super::resident::Span;
use crate::error::KernelError;
use crate::operands::{Columns, Factor, Index};
use crate::ranges::cut;

/// Records the product. Each batch of vectors and tile of records gives one part of the answer.
pub(super) fn record(job: &mut Job<'_>, factor: &Factor<'_>) -> Result<(), KernelError> {
    let index = factor.index;
    let longest_tile = index.nonzero_columns().min(job.limits.tile());

    for batch in job.limits.batches(factor.vectors, index.nonzero_columns()) {
        let shares = DeviceVectors::of_factor(job, factor, &batch)?;
        let planes = job.elements(batch.len() * longest_tile);

        for records in cut(0..index.records(), job.limits.tile()) {
            let tile = Tile::new(index, records);
            if tile.is_zero() {
                continue;
            }
            tile.multiply(job, &shares, Positions::Nonzero, &planes)?;
            job.download(Part {
                buffer: planes.clone(),
                vectors: batch.clone(),
                positions: tile.nonzero,
            })?;
        }
    }
    Ok(())
}

/// Which columns have a position in a product.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Positions {
    /// Every column, so that a position is a record.
    All,
    /// Only the columns that are not all zero.
    Nonzero,
}

/// The columns of an index for some consecutive records.
pub(super) struct Tile<'a> {
    columns: &'a Columns,
    records: Range<usize>,
    /// The tile's columns that are not all zero, counted among all such columns of the index.
    nonzero: Range<usize>,
}

impl<'a> Tile<'a> {
    pub(super) fn new(index: &'a Index, records: Range<usize>) -> Self {
        let start = index.nonzero_columns_before(records.start);
        let end = index.nonzero_columns_before(records.end);
        Self {
            columns: index.columns(),
            records,
            nonzero: start..end,
        }
    }

    /// Whether the tile has no ones at all.
    pub(super) fn is_zero(&self) -> bool {
        self.nonzero.is_empty()
    }

    /// Overwrites `planes` with the product of the shares and this tile, which must not be zero.
    pub(super) fn multiply(
        &self,
        job: &mut Job<'_>,
        shares: &DeviceVectors,
        positions: Positions,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        match self.columns {
            Columns::All => self.multiply_single(job, shares, None, planes),
            Columns::Single(rows) => self.multiply_single(job, shares, Some(rows), planes),
            Columns::Listed {
                records,
                starts,
                rows,
            } => {
                let records = match positions {
                    Positions::All => Some(records),
                    Positions::Nonzero => None,
                };
                self.multiply_listed(job, shares, records, starts, rows, planes)
            }
        }
    }

    /// Gives each record the shares of its row. Without `rows`, that is row 0.
    fn multiply_single(
        &self,
        job: &mut Job<'_>,
        shares: &DeviceVectors,
        rows: Option<&Packed>,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        let rows = job.packed(rows, &self.records)?;
        for window in &shares.windows {
            job.run(&Single {
                rows: &rows.buffer,
                table: &window.buffer,
                planes,
                vectors: shares.count,
                length: self.records.len(),
                row_width: rows.width,
                first_row: window.rows.start,
                table_rows: window.rows.len(),
            })?;
        }
        Ok(())
    }

    /// Sums the shares that each listed column's ones select. With `records`, a sum goes to its
    /// record's position; without, the listed columns take consecutive positions.
    ///
    /// The planes start at zero. Each run of the stage adds the ones that are in one buffer of
    /// `rows` and one window of the shares, and at most [`COLUMN_STEPS`] of them in each column.
    fn multiply_listed(
        &self,
        job: &mut Job<'_>,
        shares: &DeviceVectors,
        records: Option<&Packed>,
        starts: &Packed,
        rows: &Packed,
        planes: &Buffer,
    ) -> Result<(), KernelError> {
        let columns = &self.nonzero;
        let length = match records {
            Some(_) => self.records.len(),
            None => columns.len(),
        };
        let records = job.packed(records, columns)?;
        let starts_piece = job.stored(&Span::of(starts, columns.start..columns.end + 1))?;
        let longest = *starts_piece
            .longest_column
            .get_or_init(|| longest_column(starts, columns));

        job.clear(planes)?;
        let all_ones = starts.get(columns.start) as usize..starts.get(columns.end) as usize;
        for ones in cut(all_ones, job.limits.fit(rows.width())) {
            let rows = job.packed(Some(rows), &ones)?;
            for column_ones in cut(0..longest.min(ones.len()), COLUMN_STEPS) {
                for window in &shares.windows {
                    job.run(&Listed {
                        records: &records.buffer,
                        starts: &starts_piece.buffer,
                        rows: &rows.buffer,
                        table: &window.buffer,
                        planes,
                        vectors: shares.count,
                        length,
                        columns: columns.len(),
                        record_width: records.width,
                        first_record: self.records.start,
                        start_width: starts.width(),
                        row_width: rows.width,
                        first_one: ones.start,
                        ones: ones.len(),
                        skipped: column_ones.start,
                        taken: column_ones.len(),
                        first_row: window.rows.start,
                        table_rows: window.rows.len(),
                    })?;
                }
            }
        }
        Ok(())
    }
}

/// The most ones in any of these listed columns.
fn longest_column(starts: &Packed, columns: &Range<usize>) -> usize {
    let mut longest = 0;
    for column in columns.clone() {
        longest = longest.max(starts.get(column + 1) - starts.get(column));
    }
    longest as usize
}
