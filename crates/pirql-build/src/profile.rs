//! Gives each column its profile: its fences, the sizes of its values, and its chunks.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use pirql_protocol::Value;
use pirql_protocol::catalog::Profile;
use pirql_protocol::limits::MAX_SLICE_BITS;
use pirql_protocol::store::Writer;
use pirql_values::chunks::MAX_CHUNK_RECORDS;
use pirql_values::{instants, values};
use rayon::prelude::*;

use crate::chunking::{self, Chunking};
use crate::column::Coded;
use crate::design::Grain;
use crate::error::BuildError;
use crate::load::Loaded;
use crate::spill::Spill;

/// For text, a profile gives the bytes of the 1, 2, 4 and so on longest values, up to the records
/// of 2 to this power slices.
const LONGEST_PAST_SLICE_BITS: u8 = 3;

/// Stores the fences and chunks of a table's columns, and returns a profile for each column.
///
/// Columns are studied side by side, as many as the memory allows. Their blobs are written in the
/// order of the columns, so neither the memory nor the threads change the bytes.
pub(super) fn write_all(
    columns: &[Loaded],
    records: u32,
    forced: Option<Grain>,
    spill: &Spill,
    writer: &mut Writer,
) -> Result<Vec<Profile>, BuildError> {
    let grain = grain_for(records, forced);
    let count_bytes = size_of::<u32>() * records as usize;
    let at_once = spill.tasks_at_once(count_bytes.max(chunking::TASK_BYTES));

    let mut profiles = Vec::new();
    for group in columns.chunks(at_once) {
        let drafts: Vec<Draft<'_>> = group
            .par_iter()
            .with_max_len(1)
            .map(|column| Draft::of(column, grain))
            .collect();
        for draft in drafts {
            profiles.push(draft.write(spill, writer)?);
        }
    }
    Ok(profiles)
}

/// The sizes of a table's slices and chunks. Unless they are `forced`, a slice has the largest
/// power of two records that is at most half the square root of the table's records.
pub(super) fn grain_for(records: u32, forced: Option<Grain>) -> Grain {
    match forced {
        Some(grain) => Grain {
            slice_bits: grain.slice_bits.min(MAX_SLICE_BITS),
            chunk_records: grain.chunk_records.clamp(1, MAX_CHUNK_RECORDS),
        },
        None => Grain {
            slice_bits: (records.isqrt() / 2).max(1).ilog2() as u8,
            chunk_records: MAX_CHUNK_RECORDS,
        },
    }
}

/// A column's profile, before any of its blobs is stored.
struct Draft<'a> {
    slice_bits: u8,
    figures: Figures,
    gaps: Vec<u8>,
    chunking: Chunking<'a>,
}

impl<'a> Draft<'a> {
    fn of(loaded: &'a Loaded, grain: Grain) -> Self {
        let column = &loaded.coded;
        let mut counts = vec![0_u32; column.key_count() as usize];
        column.for_each_code(|code| counts[code as usize] += 1);

        let is_bytes = values::is_kept_as_bytes(&loaded.data_type);
        let figures = Figures::of(column, &counts, is_bytes, grain.slice_bits);
        drop(counts);

        Self {
            slice_bits: grain.slice_bits,
            chunking: Chunking::choose(loaded, grain.chunk_records, figures.longest[0]),
            figures,
            gaps: long_gaps(loaded),
        }
    }

    fn write(self, spill: &Spill, writer: &mut Writer) -> Result<Profile, BuildError> {
        let fences = writer.blob(&self.figures.fences)?;
        let chunks = self.chunking.write(spill, writer)?;

        Ok(Profile {
            values: self.figures.values,
            most_per_key: self.figures.most_per_key,
            range: self.figures.range,
            gaps: self.gaps,
            value_bytes: self.figures.value_bytes,
            longest: self.figures.longest,
            slice_bits: self.slice_bits,
            fences,
            coded: self.chunking.is_coded(),
            chunks,
        })
    }
}

/// The parts of a [`Profile`] that follow from how many records have each key.
pub(super) struct Figures {
    pub(super) values: u32,
    pub(super) most_per_key: u32,
    pub(super) range: Vec<u8>,
    pub(super) value_bytes: u64,
    pub(super) longest: Vec<u64>,
    /// The bytes of the blob of fences.
    pub(super) fences: Vec<u8>,
}

impl Figures {
    /// This reads only the column's keys. `counts` has the number of records for each of them, and
    /// `is_bytes` says whether the column's type is kept as bytes.
    pub(super) fn of(column: &Coded, counts: &[u32], is_bytes: bool, slice_bits: u8) -> Self {
        let last_place = if is_bytes {
            slice_bits + LONGEST_PAST_SLICE_BITS
        } else {
            0
        };
        let sizes = Sizes::of(column, counts, last_place);
        let order = Order::of(column, counts, slice_bits);

        let mut fences = Vec::new();
        for &code in &order.fences {
            column.key(code).write(&mut fences);
        }
        Self {
            values: order.values,
            most_per_key: order.most_per_key,
            range: integer_range(column),
            value_bytes: sizes.total,
            longest: sizes.longest,
            fences,
        }
    }
}

/// How the records that are not NULL lie in key order.
struct Order {
    values: u32,
    most_per_key: u32,
    /// The code of each slice's first record.
    fences: Vec<u32>,
}

impl Order {
    /// Each key's records take the next places, so a key is the fence of every slice that begins
    /// among those places. `counts` has the number of records for each code.
    fn of(column: &Coded, counts: &[u32], slice_bits: u8) -> Self {
        let mut order = Order {
            values: 0,
            most_per_key: 0,
            fences: Vec::new(),
        };
        for (code, &count) in (0..column.value_count()).zip(counts) {
            order.values += count;
            order.most_per_key = order.most_per_key.max(count);
            while (order.fences.len() as u64) << slice_bits < u64::from(order.values) {
                order.fences.push(code);
            }
        }
        order
    }
}

/// The bytes that the records' values take, NULL included.
struct Sizes {
    total: u64,
    /// At place i, the bytes of the 2^i longest records, or of all records if there are fewer.
    longest: Vec<u64>,
}

impl Sizes {
    fn of(column: &Coded, counts: &[u32], last_place: u8) -> Self {
        let mut records_by_size: BTreeMap<u64, u64> = BTreeMap::new();
        for (code, &count) in (0..column.key_count()).zip(counts) {
            *records_by_size.entry(column.key_bytes(code)).or_default() += u64::from(count);
        }

        let mut longest = Vec::new();
        for place in 0..=last_place {
            longest.push(bytes_of_longest(&records_by_size, 1 << place));
        }
        Self {
            total: bytes_of_longest(&records_by_size, u64::MAX),
            longest,
        }
    }
}

fn bytes_of_longest(records_by_size: &BTreeMap<u64, u64>, mut wanted: u64) -> u64 {
    let mut bytes = 0;
    for (&size, &records) in records_by_size.iter().rev() {
        let taken = records.min(wanted);
        bytes += size * taken;
        wanted -= taken;
    }
    bytes
}

/// The longest gaps of more than ten years in a column of dates or timestamps, written out.
///
/// A 9999-12-31 that stands for "no end" makes such a gap, whose months must not count as bins.
fn long_gaps(loaded: &Loaded) -> Vec<u8> {
    const TEN_YEARS: i128 = 3_653 * instants::DAY;

    let Some(tick) = instants::tick(&loaded.data_type) else {
        return Vec::new();
    };
    let longest_ordinary = TEN_YEARS / tick;
    let mut gaps = Vec::new();
    let mut previous = None;
    for key in loaded.coded.keys.iter() {
        if let Value::Integer(above) = key
            && let Some(below) = previous.replace(above)
            && above - below > longest_ordinary
        {
            gaps.push([below, above]);
        }
    }

    gaps.sort_by_key(|[below, above]| Reverse(above - below));
    gaps.truncate(Profile::MOST_GAPS);
    gaps.sort_unstable();
    let mut bytes = Vec::new();
    for end in gaps.into_iter().flatten() {
        Value::Integer(end).write(&mut bytes);
    }
    bytes
}

/// The least and the greatest value, written out. It is empty unless they are integers.
fn integer_range(column: &Coded) -> Vec<u8> {
    let mut range = Vec::new();
    if let least @ Value::Integer(_) = column.key(0) {
        least.write(&mut range);
        column.key(column.value_count() - 1).write(&mut range);
    }
    range
}
