//! The dense product, a buffer of pages at a time.

use pirql_math::Vectors;
use pirql_shaders::stages::{Dense, words_across};

use super::device_vectors::{DeviceVectors, Window};
use super::job::Job;
use super::resident::Span;
use crate::error::KernelError;
use crate::operands::Pages;
use crate::ranges::cut;

/// Records the product. For each batch of vectors and each tile of a page's words, it adds one
/// piece of the pages after another to the same sums, and then reduces those.
pub(super) fn record(
    job: &mut Job<'_>,
    pages: &Pages,
    vectors: &Vectors,
) -> Result<(), KernelError> {
    let words = pages.words();
    let tile = job.limits.tile();

    // A piece must be consecutive bytes, so it is either several whole pages or a part of one.
    let pages_a_piece = if words > tile {
        1
    } else {
        job.limits.fit(4 * words).min(tile)
    };

    // A batch's sums must fit a buffer, and so must its shares for one piece.
    let longest = words.max(pages_a_piece.min(pages.count()));
    for batch in job.limits.batches(vectors, longest) {
        let shares = DeviceVectors::upload(job, vectors, &batch, pages_a_piece)?;

        for positions in cut(0..words, tile) {
            let sums = job.sums(batch.clone(), positions.clone())?;
            for Window { rows, buffer } in &shares.windows {
                let start = rows.start * words + positions.start;
                let end = (rows.end - 1) * words + positions.end;
                let piece = job.stored(&Span {
                    source: pages.bytes(),
                    width: 4,
                    numbers: start..end,
                })?;

                job.run(&Dense {
                    pages: &piece.buffer,
                    shares: buffer,
                    sums: &sums.buffer,
                    vectors: shares.count,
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
