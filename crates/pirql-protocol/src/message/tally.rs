//! One pass of a scan: what it groups by, and what it sums.

use std::collections::BTreeMap;
use std::sync::Arc;

use pirql_math::Packed;
use pirql_math::words::Layout;

use crate::catalog::{ColumnId, Table, WordId};
use crate::slices::Slicing;

/// Sums by group. A group has the sum of the constant 1, then that of each word, and then those of
/// each product's words.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The stored columns to group by.
    pub groups: Vec<ColumnId>,
    /// Further columns to group by, which a server derives. They sort after the stored ones.
    pub derived: Vec<Derived>,
    /// The stored words to sum.
    pub words: Vec<WordId>,
    /// The products to sum.
    pub products: Vec<Product>,
}

/// A column with few codes, which a server derives from a stored one with many.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Derived {
    /// A record's code is its slice.
    Slices(Slicing),
    /// A record's code is its bin.
    Bins(Bins),
}

/// A column whose keys are integers, cut at some values.
///
/// A value's bin is the number of cuts that are at most the value. NULL has the bin after the last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bins {
    /// The column. Its profile has a range.
    pub column: ColumnId,
    /// The least value of each bin but the first, strictly ascending.
    pub cuts: Arc<[i128]>,
}

/// The exact product of some of a record's stored numbers, cut into words as a measure is.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Product {
    /// The columns to multiply, each of which has a measure. A column may be listed more than once.
    /// With none, the product is 1.
    pub columns: Vec<ColumnId>,
    /// Columns that have NULLs. A record that is NULL in any of them has words that are all zero.
    /// Every multiplied column that has NULLs is among these.
    pub present: Vec<ColumnId>,
}

impl Tally {
    /// The most groups that the catalog's figures allow.
    pub fn most_groups(&self, table: &Table) -> u64 {
        if self.groups.is_empty() && self.derived.is_empty() {
            return 1;
        }

        // Slices and bins of one column both ascend with it. So their combinations are at most the
        // sum of their codes, and not the product.
        let mut by_column: BTreeMap<ColumnId, u64> = BTreeMap::new();
        for own in &self.derived {
            *by_column.entry(own.column()).or_default() += u64::from(own.codes(table));
        }
        by_column
            .into_values()
            .fold(table.most_combinations(&self.groups), u64::saturating_mul)
            .min(table.records.into())
    }

    /// How many sums each group has.
    pub fn sums(&self, table: &Table) -> usize {
        let products = self.products.iter().map(|product| product.words(table));
        1 + self.words.len() + products.sum::<usize>()
    }

    /// The label that each group column has in an answer, with the stored columns first.
    pub fn labels(&self, table: &Table) -> Vec<Label> {
        let mut labels = Vec::new();
        for &id in &self.groups {
            let column = table.column(id);
            labels.push(Label {
                codes: column.keys,
                width: column.codes.width,
            });
        }
        for derived in &self.derived {
            labels.push(Label::of_codes(derived.codes(table)));
        }
        labels
    }

    /// Whether a server of release 0.1 can answer it.
    pub(super) fn is_plain(&self) -> bool {
        self.derived.is_empty() && self.products.is_empty()
    }

    /// The most bytes of its part of an answer, where a sum and its check take `pair` bytes.
    pub(super) fn most_bytes_down(&self, table: &Table, pair: u64) -> u64 {
        let labels: u64 = self
            .labels(table)
            .iter()
            .map(|label| u64::from(label.width))
            .sum();
        let group = labels + pair * self.sums(table) as u64;

        // The number of groups comes first, in four bytes.
        self.most_groups(table)
            .saturating_mul(group)
            .saturating_add(4)
    }
}

/// How the codes of one column are sent.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    /// Every code is less than this.
    pub codes: u32,
    /// The bytes that each code takes.
    pub width: u8,
}

impl Label {
    /// The narrowest label for so many codes.
    pub fn of_codes(codes: u32) -> Self {
        Self {
            codes,
            width: Packed::width_for(codes.saturating_sub(1)) as u8,
        }
    }
}

impl Derived {
    /// The stored column that it is derived from.
    pub fn column(&self) -> ColumnId {
        match self {
            Derived::Slices(slicing) => slicing.column,
            Derived::Bins(bins) => bins.column,
        }
    }

    /// How many codes the column can have.
    pub fn codes(&self, table: &Table) -> u32 {
        match self {
            Derived::Slices(slicing) => slicing.of(table).count(),
            Derived::Bins(bins) => {
                let has_null = table.column(bins.column).present.is_some();
                bins.null_bin() + u32::from(has_null)
            }
        }
    }
}

impl Bins {
    /// The bin of a value that is not NULL.
    pub fn bin_of(&self, value: i128) -> u32 {
        self.cuts.partition_point(|&cut| cut <= value) as u32
    }

    /// The bin of NULL.
    pub fn null_bin(&self) -> u32 {
        self.cuts.len() as u32 + 1
    }
}

impl Product {
    /// The layout of the product's words. It is `None` if a column has no measure or has values
    /// that are not finite, or if the product would be too wide.
    pub fn layout(&self, table: &Table) -> Option<Layout> {
        let mut factors = Vec::new();
        for &id in &self.columns {
            factors.push(table.column(id).measure?.layout);
        }
        Layout::of_product(&factors)
    }

    /// How many words it has. Only a product with a layout is ever in a request.
    pub fn words(&self, table: &Table) -> usize {
        self.layout(table).map_or(0, |layout| layout.words())
    }
}
