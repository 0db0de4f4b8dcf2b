//! Numbers a scan's records into cells.
//!
//! A *cell* is a combination of a group and a key of each factor that is taken out of the scan's
//! loop. Its number is written in mixed radix: one digit for the group, then one for each factor.

use std::ops::Range;

use pirql_math::Packed;

use super::block::Records;
use crate::operands::Groups;

/// Runs of one cell are summed by themselves if they average at least this many records.
const LEAST_RUN: usize = 24;

/// How records are numbered into cells.
pub(super) struct Cells<'a> {
    /// The most significant digit comes first.
    digits: Vec<Digit<'a>>,
    count: usize,
}

struct Digit<'a> {
    /// Each record's value of this digit.
    values: &'a Packed,
    /// Every value is below this.
    base: usize,
}

/// Buffers that [`Cells::read`] reuses from block to block.
#[derive(Default)]
pub(super) struct CellBuffers {
    cells: Vec<u32>,
    values: Vec<u32>,
}

impl<'a> Cells<'a> {
    /// One cell for each group, or a single cell if there are no groups.
    pub(super) fn of_groups(groups: Option<&'a Groups>) -> Self {
        let mut cells = Self {
            digits: Vec::new(),
            count: 1,
        };
        if let Some(groups) = groups {
            cells.split(groups.ids(), groups.count());
        }
        cells
    }

    /// Splits every cell into `base` cells, by each record's value.
    pub(super) fn split(&mut self, values: &'a Packed, base: usize) {
        self.digits.push(Digit { values, base });
        self.count *= base;
    }

    /// How many cells there are.
    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// The cell of each record of a block, or `None` if nothing splits the records.
    #[inline(always)]
    pub(super) fn read<'b>(
        &self,
        block: &Records<'_>,
        buffers: &'b mut CellBuffers,
    ) -> Option<&'b [u32]> {
        let (first, rest) = self.digits.split_first()?;
        block.read(first.values, &mut buffers.cells);

        for digit in rest {
            let base = digit.base as u32;
            let values = block.read(digit.values, &mut buffers.values);
            for (cell, &value) in buffers.cells.iter_mut().zip(values) {
                *cell = cell.wrapping_mul(base).wrapping_add(value);
            }
        }
        Some(&buffers.cells)
    }
}

/// Cuts a block of `records` records into runs that each lie in one cell. Returns false, and leaves
/// `runs` as it was, unless the cells ascend and the runs are long.
#[inline(always)]
pub(super) fn find_runs(cells: &[u32], records: usize, runs: &mut Vec<Range<usize>>) -> bool {
    // This loop has no early exit, so that it vectorises.
    let mut changes = 0u32;
    let mut descents = 0u32;
    for (earlier, later) in cells.iter().zip(&cells[1..]) {
        changes = changes.wrapping_add((earlier != later).into());
        descents = descents.wrapping_add((earlier > later).into());
    }
    if descents > 0 || changes as usize > records / LEAST_RUN {
        return false;
    }

    runs.clear();
    let mut start = 0;
    for _ in 0..changes {
        let length = cells[start..].partition_point(|&cell| cell == cells[start]);
        runs.push(start..start + length);
        start += length;
    }
    runs.push(start..records);
    true
}
