//! The layout of a lookup's pages.
//!
//! A page is its runs, the number of its entries, the entries, and zeros. Runs and entries each start with
//! their length. An entry is its key, its [`Totals`], and for each order of top rows their number and values.
//!
//! The runs form a disjoint sparse table over one index's pages. At level h, take the aligned block of 2^h
//! pages around a page. If bit h of the page's number is clear, its run totals the pages after it in that
//! block; if set, those before it. Two pages thus hold the totals of everything between them: see [`level`].

use crate::reader::{write_part, write_varint};
use crate::{Malformed, Reader, Value};

/// What each entry of a lookup holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// The values in a key.
    pub arity: usize,
    /// One for each summarised column.
    pub summaries: Vec<Held>,
    /// For each order of top rows, the values in a row.
    pub tops: Vec<usize>,
}

/// What is held of one column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Held {
    /// The sums of this many words.
    pub words: usize,
    /// Whether its minimum and maximum are.
    pub extremes: bool,
    /// Its place in the key, if it has one. Then only runs hold it: an entry's key and count say it all.
    pub key: Option<usize>,
}

/// Gives one word of a value of the nth summarised column, as `word_of(nth, value, word)`.
pub type WordOf<'a> = &'a dyn Fn(usize, Value<'_>, usize) -> u32;

/// The aggregates of some records.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Totals<'a> {
    /// How many there are.
    pub count: u64,
    /// One for each summarised column.
    pub columns: Vec<ColumnTotals<'a>>,
}

/// The aggregates of one column over some records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColumnTotals<'a> {
    /// How many are not NULL.
    pub count: u64,
    /// The sum of each word.
    pub sums: Vec<u64>,
    /// The minimum and maximum, where they are kept and `count` is not zero.
    pub extremes: Option<(Value<'a>, Value<'a>)>,
}

impl<'a> ColumnTotals<'a> {
    /// Adds the totals of other records. Honest totals cannot saturate.
    pub fn merge(&mut self, other: &ColumnTotals<'a>) {
        self.count = self.count.saturating_add(other.count);
        self.sums
            .iter_mut()
            .zip(&other.sums)
            .for_each(|(sum, other)| *sum = sum.saturating_add(*other));
        self.extremes = match (self.extremes, other.extremes) {
            (Some(own), Some(other)) => Some((own.0.min(other.0), own.1.max(other.1))),
            (own, other) => own.or(other),
        };
    }
}

impl<'a> Totals<'a> {
    /// The totals of no records.
    pub fn zero(format: &Format) -> Self {
        let column = |held: &Held| ColumnTotals {
            sums: vec![0; held.words],
            ..ColumnTotals::default()
        };
        Self {
            count: 0,
            columns: format.summaries.iter().map(column).collect(),
        }
    }

    /// Adds the totals of other records.
    pub fn merge(&mut self, other: &Totals<'a>) {
        self.count = self.count.saturating_add(other.count);
        self.columns
            .iter_mut()
            .zip(&other.columns)
            .for_each(|(own, other)| own.merge(other));
    }

    /// Appends the count, then for each column twice its NULLs, plus one if its extremes are equal. Unless all
    /// are NULL, that one value follows, or else the sums and the extremes.
    pub fn write(&self, out: &mut Vec<u8>, format: &Format, in_entry: bool) {
        write_varint(out, self.count);
        for (column, _) in self
            .columns
            .iter()
            .zip(&format.summaries)
            .filter(|(_, held)| !in_entry || held.key.is_none())
        {
            let only = column.extremes.filter(|(least, most)| least == most);
            write_varint(
                out,
                (self.count - column.count) << 1 | u64::from(only.is_some()),
            );
            if let Some((only, _)) = only {
                only.write(out);
            } else if column.count > 0 {
                column.sums.iter().for_each(|&sum| write_varint(out, sum));
                column
                    .extremes
                    .iter()
                    .flat_map(|(least, most)| [least, most])
                    .for_each(|value| value.write(out));
            }
        }
    }

    /// Reads what [`Totals::write`] wrote, and fills in what it left out. A run has an empty `key`.
    pub fn read(
        reader: &mut Reader<'a>,
        format: &Format,
        key: &[Value<'a>],
        word_of: WordOf<'_>,
    ) -> Result<Self, Malformed> {
        let mut totals = Self {
            count: reader.varint()?,
            ..Self::zero(format)
        };
        Malformed::unless(
            totals.count <= u32::MAX.into(),
            "a count is past the most records",
        )?;
        for (nth, (column, held)) in totals.columns.iter_mut().zip(&format.summaries).enumerate() {
            let (nulls, only) = match held.key.and_then(|place| key.get(place)) {
                Some(Value::Null) => (totals.count, None),
                Some(&value) => (0, Some(value)),
                None => {
                    let header = reader.varint()?;
                    (
                        header >> 1,
                        (header & 1 == 1).then(|| Value::read(reader)).transpose()?,
                    )
                }
            };
            column.count = totals
                .count
                .checked_sub(nulls)
                .ok_or(Malformed("NULLs outnumber records"))?;
            if column.count == 0 {
                continue;
            }
            for (word, sum) in column.sums.iter_mut().enumerate() {
                *sum = only.map_or_else(
                    || reader.varint(),
                    |only| Ok(u64::from(word_of(nth, only, word)) * column.count),
                )?;
            }
            if held.extremes {
                let mut extreme = || only.map_or_else(|| Value::read(reader), Ok);
                column.extremes = Some((extreme()?, extreme()?));
            }
        }
        Ok(totals)
    }
}

/// How many runs each page of an index with this many pages holds.
pub fn levels(pages: u32) -> usize {
    (u32::BITS - pages.saturating_sub(1).leading_zeros()) as usize
}

/// The level at which two different pages' runs together total exactly the pages between them.
pub fn level(low: u32, high: u32) -> usize {
    (low ^ high).ilog2() as usize
}

/// Appends an entry, whose key and totals are already in `body`, with its top rows' values row by row.
pub fn write_entry(
    out: &mut Vec<u8>,
    body: &mut Vec<u8>,
    format: &Format,
    tops: &[Vec<Value<'_>>],
) {
    for (values, width) in tops.iter().zip(&format.tops) {
        write_varint(body, (values.len() / width) as u64);
        values.iter().for_each(|value| value.write(body));
    }
    write_part(out, body);
}

/// For each of an index's pages, given their totals, the bytes that go before its entries.
pub fn write_heads(format: &Format, pages: &[(Totals<'_>, usize)]) -> Vec<Vec<u8>> {
    let (mut heads, mut run) = (vec![Vec::new(); pages.len()], Vec::new());
    for level in 0..levels(pages.len() as u32) {
        for start in (0..pages.len()).step_by(1 << level) {
            let mut block: Vec<usize> = (start..pages.len().min(start + (1 << level))).collect();
            if start >> level & 1 == 0 {
                block.reverse();
            }
            let mut passed = Totals::zero(format);
            for page in block {
                run.clear();
                passed.write(&mut run, format, false);
                write_part(&mut heads[page], &run);
                passed.merge(&pages[page].0);
            }
        }
    }
    heads
        .iter_mut()
        .zip(pages)
        .for_each(|(head, &(_, entries))| write_varint(head, entries as u64));
    heads
}

/// A page, split into its parts but not yet parsed.
pub struct Page<'a> {
    /// One for each level; each holds [`Totals`].
    pub runs: Vec<Reader<'a>>,
    /// Each holds a key, then what [`Entry::read`] reads.
    pub entries: Vec<Reader<'a>>,
}

impl<'a> Page<'a> {
    /// Splits one page of an index that has `pages` of them.
    pub fn read(bytes: &'a [u8], pages: u32) -> Result<Self, Malformed> {
        let reader = &mut Reader::new(bytes);
        let runs = (0..levels(pages))
            .map(|_| reader.part())
            .collect::<Result<_, _>>()?;
        let entries = (0..reader.varint()?)
            .map(|_| reader.part())
            .collect::<Result<_, _>>()?;
        Ok(Self { runs, entries })
    }
}

/// What follows an entry's key.
pub struct Entry<'a> {
    /// The aggregates of the key's records.
    pub totals: Totals<'a>,
    /// For each order of top rows, their values row by row.
    pub tops: Vec<Vec<Value<'a>>>,
}

impl<'a> Entry<'a> {
    /// Reads the rest of the entry with this key.
    pub fn read(
        mut reader: Reader<'a>,
        format: &Format,
        key: &[Value<'a>],
        word_of: WordOf<'_>,
    ) -> Result<Self, Malformed> {
        let totals = Totals::read(&mut reader, format, key, word_of)?;
        let top = |&width: &usize| {
            let rows = usize::try_from(reader.varint()?).unwrap_or(usize::MAX);
            Value::read_many(&mut reader, rows.saturating_mul(width))
        };
        let tops = format.tops.iter().map(top).collect::<Result<_, _>>()?;
        reader.finish().map(|()| Self { totals, tops })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_two_pages_total_those_between_them() {
        let format = Format {
            arity: 1,
            summaries: vec![Held {
                words: 1,
                extremes: true,
                key: Some(0),
            }],
            tops: vec![],
        };
        let totals = |page: u32| {
            let word = 1 << (page * 7 % 23);
            let value = Value::Integer(word.into());
            let column = ColumnTotals {
                count: 1,
                sums: vec![word],
                extremes: Some((value, value)),
            };
            Totals {
                count: 2,
                columns: vec![column],
            }
        };
        let word_of = |_, value: Value<'_>, _| {
            if let Value::Integer(word) = value {
                word as u32
            } else {
                0
            }
        };
        for count in 1..20 {
            let heads = write_heads(
                &format,
                &(0..count).map(|page| (totals(page), 0)).collect::<Vec<_>>(),
            );
            for (low, high) in (0..count).flat_map(|high| (0..high).map(move |low| (low, high))) {
                let (mut expected, mut found) = (Totals::zero(&format), Totals::zero(&format));
                (low + 1..high).for_each(|page| expected.merge(&totals(page)));
                for page in [low, high] {
                    let mut run =
                        Page::read(&heads[page as usize], count).unwrap().runs[level(low, high)];
                    found.merge(&Totals::read(&mut run, &format, &[], &word_of).unwrap());
                }
                assert_eq!(found, expected);
            }
        }
    }
}
