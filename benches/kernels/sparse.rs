//! The paper's benchmark: one vector times one server's bucket of batched indexes.

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use ark_ff::PrimeField;
use pirql_benches::{Outcome, Plot, Report, duration, race, ratio, time};
use pirql_build::{IndexMatrix, Stacked};
use pirql_kernels::{Backend, Columns, Cpu, Factor, Index};
use pirql_math::{Field, ServerId, Vectors, slot_weights, with_field};
use rand::{SeedableRng, rngs::SmallRng};
use sprs::{CsMat, TriMat};

use crate::operands::{elements, vectors};

/// The size of a bucket. `keys` (the paper's p), `records` (its r) and `ones` (those in each row)
/// are base-2 logarithms. `indexes` (its u) is a plain count.
#[derive(Clone, Copy)]
struct Shape {
    keys: u32,
    records: u32,
    ones: u32,
    indexes: u32,
}

pub(crate) fn at_the_papers_shape() -> Outcome {
    let shape = Shape {
        keys: 16,
        records: 20,
        ones: 2,
        indexes: 6,
    };
    let (indexes, title) = (
        shape.indexes(),
        "The sparse product at p = 2^16, r = 2^20, u = 6, 4 ones a row",
    );
    let (bucket, table) = (
        shape.bucket(&indexes)?,
        Report::new(title, &["field", "plain", "tuned", "plain / tuned"]),
    );
    for field in Field::ALL {
        let (weights, shares) = (
            slot_weights(field, shape.indexes, ServerId(0)),
            vectors(field, 1, 1 << shape.keys),
        );
        let factor = Factor {
            index: &bucket,
            weights: Some(&weights),
            vectors: &shares,
        };
        let [plain, tuned] =
            with_field!(field, F => beside_a_plain_loop::<F>(&indexes, &weights, &factor))?;
        table.row(
            format!("{} bits", field.bits()),
            &[duration(plain), duration(tuned), ratio(plain, tuned)],
        );
    }
    Ok(())
}

pub(crate) fn sweeps(folder: &Path) -> Outcome {
    std::fs::create_dir_all(folder)?;
    let records = |records| Shape {
        keys: 16,
        records,
        ones: 0,
        indexes: 6,
    };
    sweep(
        &folder.join("records.svg"),
        "p = 2^16, u = 6, 1 one a row",
        "records r",
        &[14, 16, 18, 20, 22, 24],
        records,
    )?;
    let keys = |keys| Shape {
        keys,
        records: 20,
        ones: 4,
        indexes: 6,
    };
    sweep(
        &folder.join("keys.svg"),
        "r = 2^20, u = 6, 16 ones a row",
        "keys p",
        &[1, 5, 9, 13, 15, 17],
        keys,
    )?;
    let ones = |ones| Shape {
        keys: 14,
        records: 16,
        ones,
        indexes: 6,
    };
    sweep(
        &folder.join("ones.svg"),
        "p = 2^14, r = 2^16, u = 6",
        "records aggregated by a row",
        &[1, 3, 5, 7, 9, 11],
        ones,
    )?;
    sweep(
        &folder.join("indexes.svg"),
        "p = 2^14, r = 2^16, 16 ones a row",
        "batched indexes u",
        &[1, 3, 5, 7],
        batched,
    )
}

pub(crate) fn batching(folder: &Path) -> Outcome {
    std::fs::create_dir_all(folder)?;
    let (title, exponents) = (
        "Batching at p = 2^14, r = 2^16, 16 ones a row",
        [1, 4, 6, 8, 10],
    );
    let (table, mut seconds) = (
        Report::new(title, &["indexes", "non-zeros", "time", "ns a non-zero"]),
        Vec::new(),
    );
    for shape in exponents.map(batched) {
        let indexes = shape.indexes();
        // The largest take many seconds, so each is timed once.
        let start = Instant::now();
        let (bucket, weights) = (
            shape.bucket(&indexes)?,
            slot_weights(Field::Bits256, shape.indexes, ServerId(0)),
        );
        let (batching, nonzeros) = (
            start.elapsed(),
            indexes.iter().map(IndexMatrix::nnz).sum::<usize>(),
        );
        let shares = vectors(Field::Bits256, 1, 1 << shape.keys);
        let product = Cpu::detect().sparse(&Factor {
            index: &bucket,
            weights: Some(&weights),
            vectors: &shares,
        })?;
        check::<pirql_math::field::F256>(&indexes, &weights, &shares, &product);
        table.row(
            shape.indexes,
            &[
                nonzeros.to_string(),
                duration(batching),
                format!("{:.1}", batching.as_nanos() as f64 / nonzeros as f64),
            ],
        );
        seconds.push(batching.as_secs_f64());
    }
    Plot {
        title,
        axes: ["batched indexes u", "seconds"],
        exponents: &exponents,
        lines: &[("256 bits".to_owned(), seconds)],
    }
    .draw(&folder.join("batching.svg"))
}

fn batched(exponent: u32) -> Shape {
    Shape {
        keys: 14,
        records: 16,
        ones: 4,
        indexes: 1 << exponent,
    }
}

fn sweep(
    path: &Path,
    fixed: &str,
    varied: &str,
    exponents: &[u32],
    shape: impl Fn(u32) -> Shape,
) -> Outcome {
    let table = Report::new(
        &format!("Products a second at {fixed}"),
        &[varied, "64 bits", "128 bits", "256 bits", "512 bits"],
    );
    let mut lines = Field::ALL.map(|field| (format!("{} bits", field.bits()), Vec::new()));
    for &exponent in exponents {
        let shape = shape(exponent);
        let indexes = shape.indexes();
        let (bucket, mut figures) = (shape.bucket(&indexes)?, Vec::new());
        for (field, (_, rates)) in Field::ALL.into_iter().zip(&mut lines) {
            let (weights, shares) = (
                slot_weights(field, shape.indexes, ServerId(0)),
                vectors(field, 1, 1 << shape.keys),
            );
            let rate = multiply(&indexes, &bucket, &weights, &shares)?
                .as_secs_f64()
                .recip();
            figures.push(format!("{rate:.*}", usize::from(rate < 100.0)));
            rates.push(rate);
        }
        table.row(format!("2^{exponent}"), &figures);
    }
    Plot {
        title: fixed,
        axes: [varied, "products a second"],
        exponents,
        lines: &lines,
    }
    .draw(path)
}

impl Shape {
    /// Each row aggregates records drawn at random, as the paper's do.
    fn indexes(self) -> Vec<IndexMatrix> {
        let rng = &mut SmallRng::seed_from_u64(0);
        let (keys, records, ones) = (1 << self.keys, 1 << self.records, 1 << self.ones);
        let index = |_| {
            let mut columns = Vec::with_capacity(keys * ones);
            for _ in 0..keys {
                columns.extend(
                    rand::seq::index::sample(rng, records, ones)
                        .iter()
                        .map(|record| record as u32),
                );
                let start = columns.len() - ones;
                columns[start..].sort_unstable();
            }
            IndexMatrix::new(
                (keys, records),
                (0..=keys).map(|row| (row * ones) as u32).collect(),
                columns,
                vec![1; keys * ones],
            )
        };
        (0..self.indexes).map(index).collect()
    }

    fn bucket(self, indexes: &[IndexMatrix]) -> Outcome<Index> {
        let Stacked {
            records,
            starts,
            rows,
        } = Stacked::new(indexes);
        Ok(Index::new(
            indexes.len() << self.keys,
            1 << self.records,
            Columns::Listed {
                records,
                starts,
                rows,
            },
        )
        .ok_or("a batch is a matrix")?)
    }
}

fn multiply(
    indexes: &[IndexMatrix],
    index: &Index,
    weights: &Vectors,
    vectors: &Vectors,
) -> Outcome<Duration> {
    let (cpu, factor) = (
        Cpu::detect(),
        Factor {
            index,
            weights: Some(weights),
            vectors,
        },
    );
    let product = cpu.sparse(&factor)?;
    with_field!(vectors.field(), F => check::<F>(indexes, weights, vectors, &product));
    Ok(time(|| cpu.sparse(&factor)))
}

/// The product's sum must be that of each row's share, times its weight and its number of ones.
fn check<F: PrimeField>(
    indexes: &[IndexMatrix],
    weights: &Vectors,
    shares: &Vectors,
    product: &Vectors,
) {
    let shares = elements::<F>(shares, 0);
    let total = |index: &IndexMatrix| {
        index
            .outer_iterator()
            .zip(&shares)
            .map(|(row, share)| F::from(row.nnz() as u64) * share)
            .sum::<F>()
    };
    let expected: F = indexes
        .iter()
        .zip(elements::<F>(weights, 0))
        .map(|(index, weight)| total(index) * weight)
        .sum();
    assert_eq!(elements::<F>(product, 0).into_iter().sum::<F>(), expected);
}

/// A loop over the bucket's compressed columns, whose entries are field elements. It skips zero
/// columns too.
fn beside_a_plain_loop<F: PrimeField>(
    indexes: &[IndexMatrix],
    weights: &Vectors,
    factor: &Factor<'_>,
) -> Outcome<[Duration; 2]> {
    let mut entries = TriMat::new(indexes[0].shape());
    for (index, weight) in indexes.iter().zip(elements::<F>(weights, 0)) {
        index.iter().for_each(|(_, (row, record))| {
            entries.add_triplet(row as usize, record as usize, weight)
        });
    }
    let (bucket, shares): (CsMat<F>, _) = (entries.to_csc(), elements::<F>(factor.vectors, 0));
    let product = || -> Vec<F> {
        let columns = bucket.outer_iterator().filter(|column| column.nnz() > 0);
        columns
            .map(|column| column.iter().map(|(row, entry)| shares[row] * entry).sum())
            .collect()
    };
    let cpu = Cpu::detect();
    assert!(product() == elements::<F>(&cpu.sparse(factor)?, 0));
    Ok(race(
        [&mut || _ = black_box(product()), &mut || {
            _ = black_box(cpu.sparse(factor))
        }],
        15,
    ))
}
