//! The slice of each record.

use std::sync::atomic::{AtomicU32, Ordering};

use pirql_kernels::{Columns, Index};
use pirql_math::Packed;
use pirql_protocol::slices::Slices;
use rayon::prelude::*;

use super::cache::Weigh;
use super::codes::pack_each;
use super::order::Order;

/// The slice of each record, as a column and as an index. The two share their memory.
pub(crate) struct SliceColumn {
    /// Each record's slice, in the fewest bytes that hold every slice.
    pub(super) codes: Packed,
    /// The matrix with a row for each slice.
    pub(crate) index: Index,
}

impl SliceColumn {
    pub(super) fn new(order: &Order, slices: Slices) -> Self {
        // Each record is written once. The cells are atomic only so that threads can share them.
        let cells: Vec<AtomicU32> = (0..order.len()).map(|_| AtomicU32::new(0)).collect();
        (0..slices.count()).into_par_iter().for_each(|slice| {
            for &record in order.records(slices.places(slice)) {
                cells[record as usize].store(slice, Ordering::Relaxed);
            }
        });

        let codes = pack_each(cells.len(), slices.count() - 1, |record| {
            cells[record].load(Ordering::Relaxed)
        });
        let columns = Columns::Single(codes.clone());
        let index = Index::new(slices.count() as usize, codes.len(), columns);
        Self {
            codes,
            index: index.expect("every record has one of the slices"),
        }
    }
}

impl Weigh for SliceColumn {
    fn weight(&self) -> usize {
        self.codes.bytes().len()
    }
}
