//! A request's vectors on the device.

use std::ops::Range;

use pirql_math::Vectors;
use pirql_shaders::stages::Bucket;
use wgpu::Buffer;

use super::job::Job;
use crate::error::KernelError;
use crate::operands::Factor;
use crate::ranges::cut;

/// A batch of interleaved vectors, cut into windows that each fit a buffer.
///
/// A *row* is one position of every vector in the batch. It multiplies one row of an index, or one
/// page.
pub(super) struct DeviceVectors {
    /// How many vectors there are.
    pub(super) count: usize,
    pub(super) windows: Vec<Window>,
}

/// Consecutive rows, in one buffer.
pub(super) struct Window {
    pub(super) rows: Range<usize>,
    pub(super) buffer: Buffer,
}

impl DeviceVectors {
    /// Uploads a batch of vectors, in windows of `window_rows` rows.
    pub(super) fn upload(
        job: &mut Job<'_>,
        vectors: &Vectors,
        batch: &Range<usize>,
        window_rows: usize,
    ) -> Result<Self, KernelError> {
        let element_limbs = vectors.field().limbs();
        let row_limbs = vectors.count() * element_limbs;
        let batch_limbs = batch.start * element_limbs..batch.end * element_limbs;

        let mut windows = Vec::new();
        for rows in cut(0..vectors.length(), window_rows) {
            let limbs = &vectors.limbs()[rows.start * row_limbs..rows.end * row_limbs];
            let buffer = if batch.len() == vectors.count() {
                job.upload(limbs)?
            } else {
                let mut picked = Vec::with_capacity(rows.len() * batch_limbs.len());
                for row in limbs.chunks(row_limbs) {
                    picked.extend_from_slice(&row[batch_limbs.clone()]);
                }
                job.upload(&picked)?
            };
            windows.push(Window { rows, buffer });
        }

        Ok(Self {
            count: batch.len(),
            windows,
        })
    }

    /// A batch of a factor's vectors, with a row for each row of its 0/1 matrix.
    ///
    /// For a bucket, the device makes a copy of the vectors for each stacked index, times that
    /// index's weight.
    pub(super) fn of_factor(
        job: &mut Job<'_>,
        factor: &Factor<'_>,
        batch: &Range<usize>,
    ) -> Result<Self, KernelError> {
        let window_rows = job.limits.fit(batch.len() * job.field.bytes());
        let shares = Self::upload(job, factor.vectors, batch, window_rows)?;
        let Some(weights) = factor.weights else {
            return Ok(shares);
        };
        let weights = Self::upload(job, weights, &(0..1), window_rows)?;

        let height = factor.vectors.length();
        let mut windows = Vec::new();
        for rows in cut(0..factor.index.height(), window_rows) {
            let buffer = job.elements(rows.len() * batch.len());

            // Each run of the stage fills the rows whose weight and share are in the two windows
            // that it is given.
            let first_index = rows.start / height;
            let last_index = (rows.end - 1) / height;
            for weights in &weights.windows[first_index / window_rows..=last_index / window_rows] {
                for shares in &shares.windows {
                    job.run(&Bucket {
                        weights: &weights.buffer,
                        shares: &shares.buffer,
                        table: &buffer,
                        vectors: batch.len(),
                        height,
                        first_index: weights.rows.start,
                        indexes: weights.rows.len(),
                        first_key: shares.rows.start,
                        keys: shares.rows.len(),
                        first_row: rows.start,
                        table_rows: rows.len(),
                    })?;
                }
            }
            windows.push(Window { rows, buffer });
        }

        Ok(Self {
            count: batch.len(),
            windows,
        })
    }
}
