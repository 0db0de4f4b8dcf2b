//! The scan: each tile of records is selected, multiplied, and added to sums that stay on the
//! device.

use std::ops::Range;

use pirql_shaders::stages::{Factors, Grouped};
use pirql_shaders::sum_bytes;
use wgpu::Buffer;

use super::device_vectors::DeviceVectors;
use super::job::{Job, Part};
use super::sparse::{Positions, Tile};
use crate::error::KernelError;
use crate::operands::{Groups, Scan};
use crate::ranges::cut;

/// Records the scan, with one pass over the records for each batch of the first factor's vectors.
pub(super) fn record(job: &mut Job<'_>, scan: &Scan<'_>) -> Result<(), KernelError> {
    let first = &scan.factors[0];
    let record_count = first.index.records();
    let longest_tile = record_count.min(job.limits.tile());
    let position_count = scan.group_count() * scan.group_positions();

    // Each of the other factors has one vector, which serves every batch. They take turns in one
    // buffer of planes.
    let mut others = Vec::new();
    for factor in &scan.factors[1..] {
        others.push(DeviceVectors::of_factor(job, factor, &(0..1))?);
    }
    let other_planes = job.elements(if others.is_empty() { 0 } else { longest_tile });

    for batch in job.limits.batches(first.vectors, record_count) {
        let shares = DeviceVectors::of_factor(job, first, &batch)?;
        let planes = job.elements(batch.len() * longest_tile);

        let window_positions = job.limits.fit(batch.len() * sum_bytes(job.field));
        let mut sums = Vec::new();
        for positions in cut(0..position_count, window_positions) {
            let window = job.sums(batch.clone(), positions)?;
            sums.push(window);
        }

        for records in cut(0..record_count, job.limits.tile()) {
            let mut tiles = Vec::new();
            for factor in scan.factors {
                tiles.push(Tile::new(factor.index, records.clone()));
            }
            if tiles.iter().any(Tile::is_zero) {
                continue;
            }

            // Give each record the first factor's shares, times its share of every other factor.
            tiles[0].multiply(job, &shares, Positions::All, &planes)?;
            for (tile, other) in tiles[1..].iter().zip(&others) {
                tile.multiply(job, other, Positions::All, &other_planes)?;
                job.run(&Factors {
                    factor: &other_planes,
                    planes: &planes,
                    vectors: batch.len(),
                    length: records.len(),
                })?;
            }
            add_to_groups(job, scan, &records, &planes, &sums)?;
        }

        for window in sums {
            job.reduce(window)?;
        }
    }
    Ok(())
}

/// Adds a tile's shares, times the constant 1 and times each word, to every window of the sums.
fn add_to_groups(
    job: &mut Job<'_>,
    scan: &Scan<'_>,
    records: &Range<usize>,
    planes: &Buffer,
    sums: &[Part],
) -> Result<(), KernelError> {
    let ids = job.packed(scan.groups.map(Groups::ids), records)?;

    for word in 0..scan.group_positions() {
        // Where there is no array of words, the shader multiplies by the constant 1.
        let array = if word == 0 {
            None
        } else {
            Some(&scan.words[word - 1])
        };
        let words = job.packed(array, records)?;

        for window in sums {
            job.run(&Grouped {
                planes,
                ids: &ids.buffer,
                words: &words.buffer,
                sums: &window.buffer,
                vectors: window.vectors.len(),
                length: records.len(),
                id_width: ids.width,
                word_width: words.width,
                groups: scan.group_count(),
                group_positions: scan.group_positions(),
                word,
                first_position: window.positions.start,
                positions: window.positions.len(),
            })?;
        }
    }
    Ok(())
}
