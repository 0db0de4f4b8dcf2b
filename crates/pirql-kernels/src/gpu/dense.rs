//! The dense product, a buffer of pages at a time.

use pirql_math::Vectors;
use pirql_shaders::stages::{Dense, words_across};

use super::job::Job;
use super::limits::cut;
use super::resident::Span;
use super::table::{Table, Window};
use crate::{KernelError, Pages};

pub(super) fn record(
    job: &mut Job<'_>,
    pages: &Pages,
    vectors: &Vectors,
) -> Result<(), KernelError> {
    let (words, tile) = (pages.words(), job.limits.tile());
    // A piece is consecutive bytes: several whole pages, or a part of one.
    let height = if words > tile {
        1
    } else {
        job.limits.fit(4 * words).min(tile)
    };
    for batch in job
        .limits
        .batches(vectors, words.max(height.min(pages.count())))
    {
        let table = Table::upload(job, vectors, &batch, height);
        for positions in cut(0..words, tile) {
            let sums = job.sums(batch.clone(), positions.clone());
            for Window { rows, buffer } in &table.windows {
                let numbers =
                    rows.start * words + positions.start..(rows.end - 1) * words + positions.end;
                let piece = job.stored(&Span {
                    source: pages.bytes(),
                    width: 4,
                    numbers,
                })?;
                job.run(&Dense {
                    pages: &piece.buffer,
                    shares: buffer,
                    sums: &sums.buffer,
                    vectors: table.vectors,
                    page_count: rows.len(),
                    positions: positions.len(),
                    across: words_across(positions.len()),
                })?;
            }
            job.reduce(sums)?;
        }
    }
    Ok(())
}
