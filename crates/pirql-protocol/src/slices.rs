//! Slices: a column's records in key order, cut into runs of equal size.
//!
//! Records with equal keys keep their stored order. A record's *place* in that order gives its
//! slice, and its position in the slice. NULL comes last and begins a slice of its own, so the last
//! slice of values and the last slice of NULL can be short.

use std::ops::Range;

use crate::catalog::{ColumnId, Profile, Table};
use crate::limits::MAX_SLICE_BITS;

/// One way to cut a column into slices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slicing {
    /// The column whose order is cut.
    pub column: ColumnId,
    /// Each slice has 2 to this power records. Each bit past the column's own
    /// [`slice_bits`](Profile::slice_bits) merges pairs of neighbouring slices.
    pub bits: u8,
}

/// The slices that a [`Slicing`] makes of one table.
#[derive(Clone, Copy, Debug)]
pub struct Slices {
    records: u32,
    /// How many records are not NULL. They have the first places.
    values: u32,
    bits: u8,
}

impl Slicing {
    /// Whether a table can be cut so. The column must be one of the table's.
    pub fn fits(&self, table: &Table) -> bool {
        let Some(profile) = &table.column(self.column).profile else {
            return false;
        };
        table.records > 0 && (profile.slice_bits..=MAX_SLICE_BITS).contains(&self.bits)
    }

    /// The profile of the column, in a table that the slicing [fits](Slicing::fits).
    pub fn profile<'a>(&self, table: &'a Table) -> &'a Profile {
        let profile = table.column(self.column).profile.as_ref();
        profile.expect("only a column with a profile is sliced")
    }

    /// Its slices, in a table that it [fits](Slicing::fits).
    pub fn of(&self, table: &Table) -> Slices {
        Slices {
            records: table.records,
            values: self.profile(table).values,
            bits: self.bits,
        }
    }
}

impl Slices {
    /// How many records a full slice has.
    pub fn size(&self) -> u32 {
        1 << self.bits
    }

    /// How many slices hold values. They come first.
    pub fn of_values(&self) -> u32 {
        self.values.div_ceil(self.size())
    }

    /// How many slices hold NULL.
    pub fn of_nulls(&self) -> u32 {
        (self.records - self.values).div_ceil(self.size())
    }

    /// How many slices there are in all.
    pub fn count(&self) -> u32 {
        self.of_values() + self.of_nulls()
    }

    /// The slice of the record at this place.
    #[inline]
    pub fn containing(&self, place: u32) -> u32 {
        match place.checked_sub(self.values) {
            None => place >> self.bits,
            Some(among_nulls) => self.of_values() + (among_nulls >> self.bits),
        }
    }

    /// The places of one slice's records.
    pub fn places(&self, slice: u32) -> Range<u32> {
        match slice.checked_sub(self.of_values()) {
            None => self.run(slice << self.bits, self.values),
            Some(among_nulls) => self.run(self.values + (among_nulls << self.bits), self.records),
        }
    }

    fn run(&self, start: u32, end: u32) -> Range<u32> {
        start..start.saturating_add(self.size()).min(end)
    }
}
