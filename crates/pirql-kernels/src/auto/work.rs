//! Sizes up a product from its shape.

use pirql_math::{Field, Vectors};

use crate::{Columns, Factor, Pages, Scan};

/// A limb that crosses to or from a device costs about as much as this many steps on the CPU.
const STEPS_A_TRANSFER: usize = 16;

pub(super) struct Work {
    /// Multiplications or additions of a 64-bit limb that the CPU would do.
    pub(super) steps: usize,
    /// Limbs of vectors in and of the answer out.
    transfers: usize,
    kind: Kind,
    field: Field,
    vectors: usize,
}

/// Products that are alike enough for one's timing to predict another's: sizes agree to a factor of two.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Class(Kind, Field, [Option<u32>; 3]);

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
        Self::new(
            Kind::Sparse,
            factor.vectors,
            ones,
            factor.vectors.length() + columns,
        )
    }

    pub(super) fn scan(scan: &Scan<'_>) -> Self {
        // The CPU visits only the records of the sparsest factor.
        let records = scan
            .factors
            .iter()
            .map(|factor| factor.index.nonzero_columns())
            .min()
            .unwrap_or(0);
        let (factors, words) = (scan.factors.len(), 1 + scan.words.len());
        let keys: usize = scan
            .factors
            .iter()
            .map(|factor| factor.vectors.length())
            .sum();
        Self::new(
            Kind::Scan {
                grouped: scan.groups.is_some(),
                factors,
            },
            scan.factors[0].vectors,
            records.saturating_mul(factors + words),
            scan.group_count()
                .saturating_mul(words)
                .saturating_add(keys),
        )
    }

    pub(super) fn dense(pages: &Pages, vectors: &Vectors) -> Self {
        Self::new(
            Kind::Dense,
            vectors,
            pages.count() * pages.words(),
            pages.count() + pages.words(),
        )
    }

    /// Takes the steps and transfers of one vector, in elements.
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

    /// Whether a GPU is worth trying.
    pub(super) fn could_gain(&self, least: usize) -> bool {
        self.steps >= least.max(1) && self.steps / STEPS_A_TRANSFER >= self.transfers
    }

    pub(super) fn class(&self) -> Class {
        Class(
            self.kind,
            self.field,
            [self.steps, self.transfers, self.vectors].map(usize::checked_ilog2),
        )
    }
}
