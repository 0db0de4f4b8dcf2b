//! The scan: each tile of records is selected, multiplied, and added to sums that stay on the device.

use std::ops::Range;

use pirql_shaders::stages::{Factors, Grouped};
use pirql_shaders::sum_bytes;
use wgpu::Buffer;

use super::job::{Job, Part};
use super::limits::cut;
use super::sparse::{Positions, Tile};
use super::table::Table;
use crate::{Groups, KernelError, Scan};

pub(super) fn record(job: &mut Job<'_>, scan: &Scan<'_>) -> Result<(), KernelError> {
    let (first, others) = (&scan.factors[0], &scan.factors[1..]);
    let (records, positions) = (
        first.index.records(),
        scan.group_count() * (1 + scan.words.len()),
    );
    let longest = records.min(job.limits.tile());
    let others: Vec<Table> = others
        .iter()
        .map(|factor| Table::of(job, factor, &(0..1)))
        .collect::<Result<_, _>>()?;
    let factor = job.elements(if others.is_empty() { 0 } else { longest });

    for batch in job.limits.batches(first.vectors, records) {
        let (table, vectors) = (Table::of(job, first, &batch)?, batch.len());
        let planes = job.elements(vectors * longest);
        let windows = cut(0..positions, job.limits.fit(vectors * sum_bytes(job.field)));
        let sums: Vec<Part> = windows
            .map(|positions| job.sums(batch.clone(), positions))
            .collect();
        for records in cut(0..records, job.limits.tile()) {
            let tiles: Vec<Tile> = scan
                .factors
                .iter()
                .map(|factor| Tile::new(factor.index, records.clone()))
                .collect();
            if tiles.iter().any(Tile::is_zero) {
                continue;
            }
            tiles[0].multiply(job, &table, Positions::All, &planes)?;
            for (tile, table) in tiles[1..].iter().zip(&others) {
                tile.multiply(job, table, Positions::All, &factor)?;
                job.run(&Factors {
                    factor: &factor,
                    planes: &planes,
                    vectors,
                    length: records.len(),
                })?;
            }
            add_to_groups(job, scan, &records, &planes, &sums)?;
        }
        sums.into_iter().try_for_each(|sums| job.reduce(sums))?;
    }
    Ok(())
}

fn add_to_groups(
    job: &mut Job<'_>,
    scan: &Scan<'_>,
    records: &Range<usize>,
    planes: &Buffer,
    sums: &[Part],
) -> Result<(), KernelError> {
    let (ids, id_width) = job.packed(scan.groups.map(Groups::ids), records)?;
    for (word, words) in [None]
        .into_iter()
        .chain(scan.words.iter().map(Some))
        .enumerate()
    {
        let (words, word_width) = job.packed(words, records)?;
        for window in sums {
            job.run(&Grouped {
                planes,
                ids: &ids,
                words: &words,
                sums: &window.buffer,
                vectors: window.vectors.len(),
                length: records.len(),
                id_width,
                word_width,
                groups: scan.group_count(),
                group_positions: 1 + scan.words.len(),
                word,
                first_position: window.positions.start,
                positions: window.positions.len(),
            })?;
        }
    }
    Ok(())
}
