//! The aggregates that entries and runs store, and their bytes.

use super::format::{Format, Held};
use crate::reader::{Malformed, Reader, write_varint};
use crate::value::Value;

/// Cuts a value into words: `word_of(summary, value, word)` is word number `word` of `value`, which
/// is a value of the column that summary number `summary` aggregates.
pub type WordOf<'a> = &'a dyn Fn(usize, Value<'_>, usize) -> u32;

/// The aggregates of some records.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Totals<'a> {
    /// How many records there are.
    pub count: u64,
    /// The aggregates of each summarised column.
    pub columns: Vec<ColumnTotals<'a>>,
}

/// The aggregates of one column over some records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColumnTotals<'a> {
    /// How many of the records have a value that is not NULL.
    pub count: u64,
    /// The sum of each of the column's words.
    pub sums: Vec<u64>,
    /// The minimum and the maximum, if the format stores them and `count` is not zero.
    pub extremes: Option<(Value<'a>, Value<'a>)>,
}

impl<'a> Totals<'a> {
    /// The totals of no records.
    pub fn zero(format: &Format) -> Self {
        let mut columns = Vec::with_capacity(format.summaries.len());
        for held in &format.summaries {
            columns.push(ColumnTotals {
                count: 0,
                sums: vec![0; held.words],
                extremes: None,
            });
        }
        Self { count: 0, columns }
    }

    /// Adds the totals of other records.
    pub fn merge(&mut self, other: &Totals<'a>) {
        self.count = self.count.saturating_add(other.count);
        for (column, other) in self.columns.iter_mut().zip(&other.columns) {
            column.merge(other);
        }
    }

    /// Appends the count of records, and then each column's aggregates. With `in_entry`, the key
    /// columns are left out, since the entry's key implies their aggregates.
    pub fn write(&self, out: &mut Vec<u8>, format: &Format, in_entry: bool) {
        write_varint(out, self.count);
        for (column, held) in self.columns.iter().zip(&format.summaries) {
            let is_implied = in_entry && held.key.is_some();
            if !is_implied {
                column.write(out, self.count);
            }
        }
    }

    /// Reads what [`Totals::write`] wrote, and works out the aggregates that it left out.
    ///
    /// `key` is the key of the entry that is read, or empty if a run is read.
    pub fn read(
        reader: &mut Reader<'a>,
        format: &Format,
        key: &[Value<'a>],
        word_of: WordOf<'_>,
    ) -> Result<Self, Malformed> {
        let records = reader.varint()?;
        if records > u32::MAX.into() {
            return Err(Malformed("a count is past the most records"));
        }

        let mut totals = Self::zero(format);
        totals.count = records;
        for (summary, held) in format.summaries.iter().enumerate() {
            let key_value = held.key.and_then(|place| key.get(place));
            let head = match key_value {
                Some(&value) => ColumnHead::of_key_column(value, records),
                None => ColumnHead::read(reader)?,
            };

            let column = &mut totals.columns[summary];
            column.count = records
                .checked_sub(head.nulls)
                .ok_or(Malformed("NULLs outnumber records"))?;
            if column.count == 0 {
                continue;
            }

            match head.only_value {
                Some(value) => column.repeat(value, held, |word| word_of(summary, value, word)),
                None => column.read_aggregates(reader, held)?,
            }
        }
        Ok(totals)
    }
}

impl<'a> ColumnTotals<'a> {
    /// Adds the totals of other records. Only forged totals are large enough to saturate.
    pub fn merge(&mut self, other: &ColumnTotals<'a>) {
        self.count = self.count.saturating_add(other.count);
        for (sum, other) in self.sums.iter_mut().zip(&other.sums) {
            *sum = sum.saturating_add(*other);
        }

        if let Some((other_least, other_most)) = other.extremes {
            self.extremes = match self.extremes {
                Some((least, most)) => Some((least.min(other_least), most.max(other_most))),
                None => other.extremes,
            };
        }
    }

    /// Appends the column's [`ColumnHead`], and then whatever aggregates the head does not imply.
    fn write(&self, out: &mut Vec<u8>, records: u64) {
        let only_value = match self.extremes {
            Some((least, most)) if least == most => Some(least),
            _ => None,
        };
        let head = ColumnHead {
            nulls: records - self.count,
            only_value,
        };
        head.write(out);
        if only_value.is_some() || self.count == 0 {
            return;
        }

        for &sum in &self.sums {
            write_varint(out, sum);
        }
        if let Some((least, most)) = self.extremes {
            least.write(out);
            most.write(out);
        }
    }

    /// Reads the sums and extremes that follow a [`ColumnHead`].
    fn read_aggregates(&mut self, reader: &mut Reader<'a>, held: &Held) -> Result<(), Malformed> {
        for sum in &mut self.sums {
            *sum = reader.varint()?;
        }
        if held.extremes {
            let least = Value::read(reader)?;
            let most = Value::read(reader)?;
            self.extremes = Some((least, most));
        }
        Ok(())
    }

    /// Sets the sums and extremes to those of `self.count` copies of one value.
    fn repeat(&mut self, value: Value<'a>, held: &Held, word_of_value: impl Fn(usize) -> u32) {
        for (word, sum) in self.sums.iter_mut().enumerate() {
            *sum = u64::from(word_of_value(word)) * self.count;
        }
        if held.extremes {
            self.extremes = Some((value, value));
        }
    }
}

/// The start of a column's stored aggregates, which often implies all the rest.
///
/// It is stored as the varint 2 × `nulls`, plus 1 if `only_value` follows.
struct ColumnHead<'a> {
    /// How many of the records have NULL.
    nulls: u64,
    /// The value of all the other records, if they are known to have the same one.
    only_value: Option<Value<'a>>,
}

impl<'a> ColumnHead<'a> {
    /// The head of a key column in an entry, where every record has the key's value.
    fn of_key_column(value: Value<'a>, records: u64) -> Self {
        match value {
            Value::Null => Self {
                nulls: records,
                only_value: None,
            },
            _ => Self {
                nulls: 0,
                only_value: Some(value),
            },
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        write_varint(
            out,
            (self.nulls << 1) | u64::from(self.only_value.is_some()),
        );
        if let Some(value) = self.only_value {
            value.write(out);
        }
    }

    fn read(reader: &mut Reader<'a>) -> Result<Self, Malformed> {
        let number = reader.varint()?;
        let only_value = match number & 1 {
            1 => Some(Value::read(reader)?),
            _ => None,
        };
        Ok(Self {
            nulls: number >> 1,
            only_value,
        })
    }
}
