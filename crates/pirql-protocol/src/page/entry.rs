//! A page's entries: how one is written, and how a page is split and read.

use super::format::Format;
use super::runs::levels;
use super::totals::{Totals, WordOf};
use crate::reader::{Malformed, Reader, write_part, write_varint};
use crate::value::Value;

/// A page, split into its parts but not yet parsed.
pub struct Page<'a> {
    /// The run of each level. Each holds one [`Totals`].
    pub runs: Vec<Reader<'a>>,
    /// The entries. Each holds a key, and then what [`Entry::read`] reads.
    pub entries: Vec<Reader<'a>>,
}

impl<'a> Page<'a> {
    /// Splits one page of an index that has `pages` pages.
    pub fn read(bytes: &'a [u8], pages: u32) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);

        let mut runs = Vec::new();
        for _ in 0..levels(pages) {
            runs.push(reader.part()?);
        }

        let count = reader.varint()?;
        let mut entries = Vec::new();
        for _ in 0..count {
            entries.push(reader.part()?);
        }
        Ok(Self { runs, entries })
    }
}

/// What follows an entry's key.
pub struct Entry<'a> {
    /// The aggregates of the key's records.
    pub totals: Totals<'a>,
    /// For each list of top rows, its values row by row.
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

        let mut tops = Vec::new();
        for &width in &format.tops {
            // A forged number of rows does no harm: reading stops where the bytes end.
            let rows = usize::try_from(reader.varint()?).unwrap_or(usize::MAX);
            tops.push(Value::read_many(&mut reader, rows.saturating_mul(width))?);
        }

        reader.finish()?;
        Ok(Self { totals, tops })
    }
}

/// Completes an entry and appends it to `out`.
///
/// `body` already holds the entry's key and totals. `tops` holds the values of each list of top
/// rows, row by row.
pub fn write_entry(
    out: &mut Vec<u8>,
    body: &mut Vec<u8>,
    format: &Format,
    tops: &[Vec<Value<'_>>],
) {
    for (values, width) in tops.iter().zip(&format.tops) {
        let rows = values.len() / width;
        write_varint(body, rows as u64);
        for value in values {
            value.write(body);
        }
    }
    write_part(out, body);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::page::{ColumnTotals, Held, level, write_heads};

    /// The totals of a page with one NULL, and one value that depends on the page's number.
    fn totals_of(page: u32) -> Totals<'static> {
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
    }

    fn word_of(_summary: usize, value: Value<'_>, _word: usize) -> u32 {
        match value {
            Value::Integer(word) => word as u32,
            _ => 0,
        }
    }

    #[test]
    fn any_two_pages_total_those_between_them() {
        let held = Held {
            words: 1,
            extremes: true,
            key: Some(0),
        };
        let format = Format {
            arity: 1,
            summaries: vec![held],
            tops: vec![],
        };

        for count in 1..20 {
            let pages: Vec<_> = (0..count).map(|page| (totals_of(page), 0)).collect();
            let heads = write_heads(&format, &pages);

            for high in 0..count {
                for low in 0..high {
                    let mut expected = Totals::zero(&format);
                    for page in low + 1..high {
                        expected.merge(&totals_of(page));
                    }

                    let mut found = Totals::zero(&format);
                    for page in [low, high] {
                        let page = Page::read(&heads[page as usize], count).unwrap();
                        let mut run = page.runs[level(low, high)];
                        found.merge(&Totals::read(&mut run, &format, &[], &word_of).unwrap());
                    }
                    assert_eq!(found, expected);
                }
            }
        }
    }
}
