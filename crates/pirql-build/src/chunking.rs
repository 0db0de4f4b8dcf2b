//! Cuts a column into chunks, and compresses them in the form that makes its download smallest.

use std::ops::Range;

use pirql_protocol::catalog::Chunk;
use pirql_protocol::store::Writer;
use pirql_values::chunks::{self, MAX_CHUNK_BYTES};
use rayon::prelude::*;

use crate::column::Coded;
use crate::error::BuildError;
use crate::load::Loaded;
use crate::spill::Spill;

/// About the most heap that it takes to compress one chunk.
pub(super) const TASK_BYTES: usize = 48 << 20;

/// Chunks hold codes only if the keys take at most this much, since a client holds them all.
const MOST_KEY_BYTES: u64 = 16 << 20;

/// How many records' values are looked up together.
const BLOCK_RECORDS: usize = 1024;

/// What a column's chunks hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// Each record's code. A client needs the column's keys too.
    Codes,
    /// Each record's value.
    Values,
    /// The chunk's distinct values, and each record's place among them.
    Dictionary,
}

/// A column's chunks, of which the first has been compressed.
pub(super) struct Chunking<'a> {
    column: &'a Loaded,
    /// The records of each chunk.
    runs: Vec<Range<usize>>,
    /// The best form, and the first chunk in it. A column with no records has no chunk.
    best: Option<Trial>,
}

/// A column's first chunk in one form.
struct Trial {
    form: Form,
    bytes: Vec<u8>,
    /// The bytes that a client would download for the whole column, if all chunks were like this.
    download: u64,
}

impl<'a> Chunking<'a> {
    /// Cuts a column whose longest value takes `longest` bytes, and tries forms on its first chunk.
    pub(super) fn choose(column: &'a Loaded, chunk_records: u32, longest: u64) -> Self {
        let most_records = chunk_records.min(chunks::most_records(&column.data_type));
        let runs = cut(&column.coded, most_records as usize, longest);
        let best = runs.first().map(|first| best_trial(column, first));
        Self { column, runs, best }
    }

    pub(super) fn is_coded(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.form == Form::Codes)
    }

    /// Stores every chunk, in order.
    pub(super) fn write(
        &self,
        spill: &Spill,
        writer: &mut Writer,
    ) -> Result<Vec<Chunk>, BuildError> {
        let Some(best) = &self.best else {
            return Ok(Vec::new());
        };

        let mut chunks = vec![store(&self.runs[0], &best.bytes, writer)?];
        for group in self.runs[1..].chunks(spill.tasks_at_once(TASK_BYTES)) {
            let compressed: Vec<Vec<u8>> = group
                .par_iter()
                .with_max_len(1)
                .map(|run| compress(self.column, run, best.form))
                .collect();
            for (run, bytes) in group.iter().zip(compressed) {
                chunks.push(store(run, &bytes, writer)?);
            }
        }
        Ok(chunks)
    }
}

/// Makes each run as long as the limits on records and bytes allow, and at least one record long.
fn cut(column: &Coded, most_records: usize, longest: u64) -> Vec<Range<usize>> {
    let records = column.codes.len();
    let mut runs = Vec::new();
    let mut start = 0;
    while start < records {
        let mut end = records.min(start + most_records);
        if (end - start) as u64 * longest > MAX_CHUNK_BYTES {
            end = end_within_bytes(column, start..end).max(start + 1);
        }
        runs.push(start..end);
        start = end;
    }
    runs
}

/// The first record of a run whose value no longer fits in a chunk, or else the run's end.
fn end_within_bytes(column: &Coded, run: Range<usize>) -> usize {
    let mut bytes = 0;
    for record in run.clone() {
        bytes += column.key_bytes(column.codes.get(record));
        if bytes > MAX_CHUNK_BYTES {
            return record;
        }
    }
    run.end
}

fn best_trial(column: &Loaded, first: &Range<usize>) -> Trial {
    let keys = column.coded.key_count();
    let key_bytes = column.coded.keys.blob.len() as u64;

    let mut trials = Vec::new();
    if key_bytes <= MOST_KEY_BYTES {
        let coded = Trial::run(column, first, Form::Codes);
        // Other forms gain next to nothing on codes of one byte whose keys cost next to nothing.
        if keys <= 256 && key_bytes <= coded.download / 100 {
            return coded;
        }
        trials.push(coded);
    }

    trials.push(Trial::run(column, first, Form::Values));
    // A dictionary gains only on values that recur.
    let records = column.coded.codes.len() as u64;
    if u64::from(keys) * 3 <= records * 2 {
        trials.push(Trial::run(column, first, Form::Dictionary));
    }

    let best = trials.into_iter().min_by_key(|trial| trial.download);
    best.expect("values are always tried")
}

impl Trial {
    fn run(column: &Loaded, first: &Range<usize>, form: Form) -> Self {
        let bytes = compress(column, first, form);
        let records = column.coded.codes.len() as u64;
        let mut download = (bytes.len() as u64).saturating_mul(records) / first.len() as u64;
        if form == Form::Codes {
            download += column.coded.keys.blob.len() as u64;
        }
        Self {
            form,
            bytes,
            download,
        }
    }
}

fn compress(column: &Loaded, run: &Range<usize>, form: Form) -> Vec<u8> {
    let coded = &column.coded;
    let mut codes = vec![0; run.len()];
    coded.codes.read(run.start, &mut codes);

    match form {
        Form::Codes => chunks::encode_codes(&codes),
        Form::Values => {
            let values = codes
                .chunks(BLOCK_RECORDS)
                .flat_map(|block| coded.keys_of(block));
            chunks::encode_values(values, &column.data_type)
        }
        Form::Dictionary => {
            chunks::encode_dictionary(&codes, |code| coded.key(code), &column.data_type)
        }
    }
}

fn store(run: &Range<usize>, bytes: &[u8], writer: &mut Writer) -> Result<Chunk, BuildError> {
    Ok(Chunk {
        records: run.len() as u32,
        blob: writer.blob(bytes)?,
    })
}
