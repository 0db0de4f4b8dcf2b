//! A request's vectors on the device.

use std::ops::Range;

use pirql_math::Vectors;
use pirql_shaders::stages::Bucket;
use wgpu::Buffer;

use super::job::Job;
use super::limits::cut;
use crate::{Factor, KernelError};

/// A batch of interleaved vectors, cut into windows of rows.
pub(super) struct Table {
    pub(super) vectors: usize,
    pub(super) windows: Vec<Window>,
}

pub(super) struct Window {
    pub(super) rows: Range<usize>,
    pub(super) buffer: Buffer,
}

impl Table {
    /// Uploads a batch of vectors, in windows of `height` rows.
    pub(super) fn upload(
        job: &mut Job<'_>,
        vectors: &Vectors,
        batch: &Range<usize>,
        height: usize,
    ) -> Self {
        let width = vectors.field().limbs();
        let stride = vectors.count() * width;
        let window = |rows: Range<usize>| {
            let limbs = &vectors.limbs()[rows.start * stride..rows.end * stride];
            let buffer = if batch.len() == vectors.count() {
                job.upload(limbs)
            } else {
                let picked = limbs
                    .chunks(stride)
                    .flat_map(|row| &row[batch.start * width..batch.end * width]);
                job.upload(&picked.copied().collect::<Vec<_>>())
            };
            Window { rows, buffer }
        };
        Self {
            vectors: batch.len(),
            windows: cut(0..vectors.length(), height).map(window).collect(),
        }
    }

    /// A batch of a factor's vectors, with a row for each row of its 0/1 matrix.
    pub(super) fn of(
        job: &mut Job<'_>,
        factor: &Factor<'_>,
        batch: &Range<usize>,
    ) -> Result<Self, KernelError> {
        let most = job.limits.fit(batch.len() * job.field.bytes());
        let shares = Self::upload(job, factor.vectors, batch, most);
        let Some(weights) = factor.weights else {
            return Ok(shares);
        };

        let weights = Self::upload(job, weights, &(0..1), most);
        let (vectors, height) = (batch.len(), factor.vectors.length());
        let mut windows = Vec::new();
        for rows in cut(0..factor.index.height(), most) {
            let buffer = job.elements(rows.len() * vectors);
            for weights in
                &weights.windows[rows.start / height / most..=(rows.end - 1) / height / most]
            {
                for shares in &shares.windows {
                    job.run(&Bucket {
                        weights: &weights.buffer,
                        shares: &shares.buffer,
                        table: &buffer,
                        vectors,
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
        Ok(Self { vectors, windows })
    }
}
