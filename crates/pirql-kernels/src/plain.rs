//! The products written as their formulas, in `ark-ff`.

use ark_ff::PrimeField;
use pirql_math::field::{from_limbs, push_limbs};
use pirql_math::{Vectors, with_field};

use crate::backend::Backend;
use crate::error::KernelError;
use crate::operands::{Columns, Factor, Index, Pages, Scan};

/// The slow, plain back end that the others are tested against.
#[derive(Clone, Copy, Debug)]
pub struct Plain;

impl Backend for Plain {
    fn name(&self) -> String {
        "plain ark-ff".to_owned()
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        factor.assert_shape();
        Ok(with_field!(factor.vectors.field(), F => sparse_in::<F>(factor)))
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        scan.assert_shape();
        Ok(with_field!(scan.factors[0].vectors.field(), F => scan_in::<F>(scan)))
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        assert_eq!(vectors.length(), pages.count());
        Ok(with_field!(vectors.field(), F => dense_in::<F>(pages, vectors)))
    }
}

/// Each vector's product with each column that is not all zero.
fn sparse_in<F: PrimeField>(factor: &Factor<'_>) -> Vectors {
    let mut elements = Vec::new();
    for record in 0..factor.index.records() {
        let rows = rows_of_ones(factor.index, record);
        if rows.is_empty() {
            continue;
        }
        for vector in 0..factor.vectors.count() {
            elements.push(times_column::<F>(factor, vector, &rows));
        }
    }
    answer_to(factor.vectors, elements)
}

/// Adds each record's product of shares, times 1 and times each of its words, to its group.
fn scan_in<F: PrimeField>(scan: &Scan<'_>) -> Vectors {
    let first = &scan.factors[0];
    let vectors = first.vectors.count();
    let positions = scan.group_positions();
    let mut sums = vec![F::zero(); scan.group_count() * positions * vectors];

    for record in 0..first.index.records() {
        let mut other_shares = F::one();
        for other in &scan.factors[1..] {
            other_shares *= times_column::<F>(other, 0, &rows_of_ones(other.index, record));
        }

        let group = match scan.groups {
            Some(groups) => groups.ids().get(record) as usize,
            None => 0,
        };
        let mut words = vec![F::one()];
        for array in scan.words {
            words.push(F::from(array.get(record)));
        }

        let rows = rows_of_ones(first.index, record);
        for vector in 0..vectors {
            let share = times_column::<F>(first, vector, &rows) * other_shares;
            for (position, word) in words.iter().enumerate() {
                sums[(group * positions + position) * vectors + vector] += share * word;
            }
        }
    }
    answer_to(first.vectors, sums)
}

/// Adds up the pages, each times its share, for each vector.
fn dense_in<F: PrimeField>(pages: &Pages, vectors: &Vectors) -> Vectors {
    let mut sums = vec![F::zero(); pages.words() * vectors.count()];

    let (all_words, _) = pages.bytes().as_chunks();
    for (page, words) in all_words.chunks(pages.words()).enumerate() {
        for vector in 0..vectors.count() {
            let share: F = from_limbs(vectors.element(page, vector));
            for (position, &word) in words.iter().enumerate() {
                let word = F::from(u32::from_le_bytes(word));
                sums[position * vectors.count() + vector] += share * word;
            }
        }
    }
    answer_to(vectors, sums)
}

/// The rows in which a record's column has a one.
fn rows_of_ones(index: &Index, record: usize) -> Vec<u32> {
    match index.columns() {
        Columns::All => vec![0],
        Columns::Single(rows) => vec![rows.get(record)],
        Columns::Listed {
            records,
            starts,
            rows,
        } => {
            let column = index.nonzero_columns_before(record);
            if column == records.len() || records.get(column) as usize != record {
                return Vec::new();
            }
            let ones = starts.get(column)..starts.get(column + 1);
            ones.map(|one| rows.get(one as usize)).collect()
        }
    }
}

/// One vector's product with a column that has ones in these rows. In a bucket, each of those ones
/// stands for the weight of its stacked index.
fn times_column<F: PrimeField>(factor: &Factor<'_>, vector: usize, rows: &[u32]) -> F {
    let keys = factor.vectors.length();
    let mut sum = F::zero();
    for &row in rows {
        let stacked_index = row as usize / keys;
        let key = row as usize % keys;
        let weight = match factor.weights {
            Some(weights) => from_limbs(weights.element(stacked_index, 0)),
            None => F::one(),
        };
        sum += weight * from_limbs::<F>(factor.vectors.element(key, vector));
    }
    sum
}

/// Wraps elements as an answer with the request's field and number of vectors.
fn answer_to<F: PrimeField>(request: &Vectors, elements: Vec<F>) -> Vectors {
    let mut limbs = Vec::new();
    for element in elements {
        push_limbs(element, &mut limbs);
    }
    Vectors::new(request.field(), request.count(), limbs).expect("field elements are reduced")
}
