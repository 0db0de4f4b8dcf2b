//! What a client must know of a column to fetch its rows by slice, or to read it whole.

use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::ids::ColumnId;
use crate::hex;
use crate::reader::{Malformed, Reader};
use crate::value::Value;

/// The order and the sizes of one column's values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Profile {
    /// How many records have a value that is not NULL.
    pub values: u32,
    /// The most records that share one value, not counting NULL.
    pub most_per_key: u32,
    /// The least and then the greatest value, as [`Value::write`] writes them. It is empty unless
    /// the column has a value, and its values are [`Value::Integer`]s.
    #[serde(with = "hex", default, skip_serializing_if = "Vec::is_empty")]
    pub range: Vec<u8>,
    /// Some long stretches of the range that hold no value, in order. Each is the value below it
    /// and then the value above it, as [`Value::write`] writes them.
    #[serde(with = "hex", default, skip_serializing_if = "Vec::is_empty")]
    pub gaps: Vec<u8>,
    /// The bytes that [`Value::write`] takes for the values of all records, NULL included.
    pub value_bytes: u64,
    /// At place i, the bytes of the 2^i records whose values are longest. It has at least one item.
    pub longest: Vec<u64>,
    /// The narrowest slices of the column have 2 to this power records.
    pub slice_bits: u8,
    /// The fences of those slices: the first value of each slice of values, in order, as
    /// [`Value::write`] writes them. Slices of NULL have no fence.
    pub fences: Blob,
    /// Whether the chunks hold the records' codes, so that reading them takes the column's keys.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub coded: bool,
    /// The records in their stored order, compressed in runs. A joined column has none: it is read
    /// from the chunks of its keys and of its source.
    pub chunks: Vec<Chunk>,
}

/// One compressed run of a column's records.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Chunk {
    /// How many records it has.
    pub records: u32,
    /// Its bytes.
    pub blob: Blob,
}

/// How many combinations of two columns' keys occur, where that is far less than their product.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pair {
    /// The two columns, which differ.
    pub columns: [ColumnId; 2],
    /// How many combinations of their keys occur. For joined columns, this is an upper bound.
    pub combinations: u32,
}

impl Profile {
    /// The most gaps that a profile lists.
    pub const MOST_GAPS: usize = 8;

    /// The least and the greatest value, if the column's values are integers and it has any.
    pub fn integer_range(&self) -> Result<Option<std::ops::RangeInclusive<i128>>, Malformed> {
        if self.range.is_empty() {
            return Ok(None);
        }
        let mut reader = Reader::new(&self.range);
        let ends = Value::read_many(&mut reader, 2)?;
        reader.finish()?;
        match ends[..] {
            [Value::Integer(least), Value::Integer(most)] if least <= most => {
                Ok(Some(least..=most))
            }
            _ => Err(Malformed("a column's range is impossible")),
        }
    }

    /// The least and the greatest value of each part of the range that its gaps leave, in order.
    pub fn spans(&self) -> Result<Vec<[i128; 2]>, Malformed> {
        const MISFIT: &str = "a column's gaps do not fit its range";

        let Some(range) = self.integer_range()? else {
            return Malformed::unless(self.gaps.is_empty(), MISFIT).map(|()| Vec::new());
        };
        let mut spans = Vec::new();
        let mut start = *range.start();
        let mut reader = Reader::new(&self.gaps);
        while !reader.is_empty() {
            let [Value::Integer(below), Value::Integer(above)] =
                Value::read_many(&mut reader, 2)?[..]
            else {
                return Err(Malformed(MISFIT));
            };
            let fits = start <= below && below < above && above <= *range.end();
            Malformed::unless(fits && spans.len() < Self::MOST_GAPS, MISFIT)?;
            spans.push([start, below]);
            start = above;
        }
        spans.push([start, *range.end()]);
        Ok(spans)
    }

    /// The most bytes that the values of 2^`bits` records can take.
    pub fn most_bytes(&self, bits: u8) -> u64 {
        // Past the end of the list, twice the records take at most twice the bytes.
        let known = usize::from(bits).min(self.longest.len() - 1);
        self.longest[known].saturating_mul(1 << (usize::from(bits) - known))
    }
}
