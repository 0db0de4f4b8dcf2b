//! Sizes up a product from its shape.

use pirql_math::{Field, Vectors};

use crate::operands::{Columns, Factor, Pages, Scan};

/// A limb that crosses to or from a device costs about as much as this many steps on the CPU.
const STEPS_A_TRANSFER: usize = 16;

/// The kind and the size of one product.
pub(super) struct Work {
    /// Multiplications or additions of a 64-bit limb that the CPU would do.
    pub(super) steps: usize,
    /// Limbs that would cross to a device as vectors, or back from it as the answer.
    transfers: usize,
    kind: Kind,
    field: Field,
    vectors: usize,
}

/// Products that are alike enough for one's timing to predict another's. Their sizes have the same
/// base-2 logarithms, and so agree to a factor of two.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Class {
    kind: Kind,
    field: Field,
    log_steps: Option<u32>,
    log_transfers: Option<u32>,
    log_vectors: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Sparse,
    Scan { grouped: bool, factors: usize },
    Dense,
}

impl Work {
    pub(super) fn sparse(factor: &Factor<'_>) -> Self {
        let columns = factor.index.nonzero_columns();
        let ones = match factor.index.columns() {
            Columns::All | Columns::Single(_) => columns,
            Columns::Listed { rows, .. } => rows.len(),
        };
        let transfers = factor.vectors.length() + columns;
        Self::new(Kind::Sparse, factor.vectors, ones, transfers)
    }

    pub(super) fn scan(scan: &Scan<'_>) -> Self {
        let kind = Kind::Scan {
            grouped: scan.groups.is_some(),
            factors: scan.factors.len(),
        };

        let steps_a_record = scan.factors.len() + scan.group_positions();
        let steps = scan.visited_records().saturating_mul(steps_a_record);

        let mut transfers = scan.group_count().saturating_mul(scan.group_positions());
        for factor in scan.factors {
            transfers = transfers.saturating_add(factor.vectors.length());
        }
        Self::new(kind, scan.factors[0].vectors, steps, transfers)
    }

    pub(super) fn dense(pages: &Pages, vectors: &Vectors) -> Self {
        let steps = pages.count() * pages.words();
        let transfers = pages.count() + pages.words();
        Self::new(Kind::Dense, vectors, steps, transfers)
    }

    /// Scales the steps and transfers of one vector, counted in elements, to all vectors' limbs.
    fn new(kind: Kind, vectors: &Vectors, steps: usize, transfers: usize) -> Self {
        let limbs = vectors.count() * vectors.field().limbs();
        Self {
            steps: steps.saturating_mul(limbs),
            transfers: transfers.saturating_mul(limbs),
            kind,
            field: vectors.field(),
            vectors: vectors.count(),
        }
    }

    /// Whether a GPU is worth trying: there are enough steps, and they outweigh the transfers.
    pub(super) fn could_gain(&self, least_steps: usize) -> bool {
        self.steps >= least_steps.max(1) && self.steps / STEPS_A_TRANSFER >= self.transfers
    }

    pub(super) fn class(&self) -> Class {
        Class {
            kind: self.kind,
            field: self.field,
            log_steps: self.steps.checked_ilog2(),
            log_transfers: self.transfers.checked_ilog2(),
            log_vectors: self.vectors.checked_ilog2(),
        }
    }
}
