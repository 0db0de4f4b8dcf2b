//! Merges a column's runs into one list of keys, and renumbers their records by it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use arrow::datatypes::DataType;
use pirql_math::Packed;
use pirql_math::words::Layout;
use pirql_protocol::{Reader, Value};

use crate::BuildError;
use crate::coder::{Run, Runs, prefix};
use crate::column::{Coded, SortedKeys, read_key};
use crate::spill::Spill;
use pirql_values::values;

/// The most heap that merging takes for each record, beside what can spill.
pub(super) const RECORD_BYTES: usize = 8;

pub(super) fn merge(
    column: Runs,
    data_type: &DataType,
    spill: &Spill,
) -> Result<Coded, BuildError> {
    let Runs {
        runs,
        records,
        has_null,
    } = column;
    let (keys, ranks) = merge_keys(&runs, has_null, spill)?;
    let largest = (keys.len() + u32::from(has_null)).saturating_sub(1);
    let mut codes = spill.buffer(records * Packed::width_for(largest))?;
    for (run, mut ranks) in runs.into_iter().zip(ranks) {
        ranks.push(keys.len());
        let own = spill.numbers(&run.codes, Packed::width_for(run.key_count))?;
        let renumbered = Packed::pack(own.iter().map(|code| ranks[code as usize]), largest);
        codes.write(|out| out.extend_from_slice(renumbered.bytes()))?;
    }
    let codes = spill.numbers(&codes.finish()?, Packed::width_for(largest))?;
    let measure = values::is_summable(data_type)
        .then(|| measure(&keys, data_type, spill))
        .transpose()?;
    Ok(Coded {
        keys,
        codes,
        has_null,
        measure,
    })
}

/// All the keys, and for each run the places of its own among them.
fn merge_keys(
    runs: &[Run],
    has_null: bool,
    spill: &Spill,
) -> Result<(SortedKeys, Vec<Vec<u32>>), BuildError> {
    let encoded: Vec<_> = runs
        .iter()
        .map(|run| spill.bytes(&run.keys))
        .collect::<Result<_, _>>()?;
    let mut readers: Vec<_> = encoded.iter().map(|bytes| Reader::new(bytes)).collect();
    let mut next = |run: usize| {
        let value = (!readers[run].is_empty()).then(|| read_key(&mut readers[run]))?;
        Some(Reverse(Head {
            prefix: prefix(value),
            value,
            run,
        }))
    };
    let mut heads: BinaryHeap<_> = (0..runs.len()).filter_map(&mut next).collect();

    let mut blob = spill.buffer(runs.iter().map(|run| run.keys.len()).sum::<usize>() + 1)?;
    let mut starts = spill.buffer(runs.iter().map(|run| 8 * run.key_count as usize).sum())?;
    let mut ranks: Vec<_> = runs
        .iter()
        .map(|run| Vec::with_capacity(run.key_count as usize + 1))
        .collect();
    let (mut previous, mut count) = (Value::Null, 0);
    while let Some(mut least) = heads.peek_mut() {
        let Reverse(Head { value, run, .. }) = *least;
        if value != previous {
            starts.write(|out| out.extend_from_slice(&(blob.len() as u64).to_le_bytes()))?;
            blob.write(|out| value.write(out))?;
            (previous, count) = (value, count + 1);
        }
        ranks[run].push(count - 1);
        match next(run) {
            Some(head) => *least = head,
            None => _ = PeekMut::pop(least),
        }
    }
    if has_null {
        blob.write(|out| Value::Null.write(out))?;
    }
    Ok((
        SortedKeys {
            blob: spill.bytes(&blob.finish()?)?,
            starts: spill.bytes(&starts.finish()?)?,
        },
        ranks,
    ))
}

/// The layout of a column's numbers, and an array for each word. An array has that word of each
/// key, and then a 0 for NULL.
pub(super) fn measure(
    keys: &SortedKeys,
    data_type: &DataType,
    spill: &Spill,
) -> Result<(Layout, Vec<Packed>), BuildError> {
    let numbers = || keys.iter().filter_map(|key| values::number(data_type, key));
    let layout = Layout::covering(numbers());
    let word = |nth| {
        let words: Vec<u32> = numbers()
            .map(|number| layout.word(&number, nth))
            .chain([0])
            .collect();
        let words = Packed::from(&words[..]);
        spill.numbers(&spill.keep(words.bytes())?, words.width())
    };
    Ok((
        layout,
        (0..layout.words()).map(word).collect::<Result<_, _>>()?,
    ))
}

/// The least key of a run that is not merged yet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Head<'a> {
    prefix: u64,
    value: Value<'a>,
    run: usize,
}
