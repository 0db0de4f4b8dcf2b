//! The products written as their formulas, in `ark-ff`.

use ark_ff::PrimeField;
use pirql_math::field::{from_limbs, push_limbs};
use pirql_math::{Field, Vectors, with_field};

use crate::{Backend, Columns, Factor, KernelError, Pages, Scan};

/// The slow, plain back end that the others are tested against.
#[derive(Clone, Copy, Debug)]
pub struct Plain;

impl Backend for Plain {
    fn name(&self) -> String {
        "plain ark-ff".to_owned()
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        factor.assert_shape();
        let (field, count) = (factor.vectors.field(), factor.vectors.count());
        Ok(
            with_field!(field, F => gather(field, count, product::<F>(factor).into_iter().flatten().flatten())),
        )
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        scan.assert_shape();
        let first = scan.factors[0].vectors;
        Ok(
            with_field!(first.field(), F => gather(first.field(), first.count(), scan_in::<F>(scan))),
        )
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        assert_eq!(vectors.length(), pages.count());
        Ok(
            with_field!(vectors.field(), F => gather(vectors.field(), vectors.count(), dense_in::<F>(pages, vectors))),
        )
    }
}

/// For each record, each vector's product with its column; `None` where the column is all zero.
fn product<F: PrimeField>(factor: &Factor<'_>) -> Vec<Option<Vec<F>>> {
    let (vectors, records) = (factor.vectors, factor.index.records());
    let ones: Vec<(usize, u32)> = match factor.index.columns() {
        Columns::All => (0..records).map(|record| (record, 0)).collect(),
        Columns::Single(rows) => rows.iter().enumerate().collect(),
        Columns::Listed {
            records,
            starts,
            rows,
        } => (0..records.len())
            .flat_map(|nth| (starts.get(nth)..starts.get(nth + 1)).map(move |one| (nth, one)))
            .map(|(nth, one)| (records.get(nth) as usize, rows.get(one as usize)))
            .collect(),
    };
    let mut columns = vec![None; records];
    for (record, row) in ones {
        let (stacked, key) = (
            row as usize / vectors.length(),
            row as usize % vectors.length(),
        );
        let entry = factor
            .weights
            .map_or(F::one(), |weights| from_limbs(weights.element(stacked, 0)));
        let sums = columns[record].get_or_insert_with(|| vec![F::zero(); vectors.count()]);
        for (vector, sum) in sums.iter_mut().enumerate() {
            *sum += entry * from_limbs::<F>(vectors.element(key, vector));
        }
    }
    columns
}

fn scan_in<F: PrimeField>(scan: &Scan<'_>) -> Vec<F> {
    let (count, width) = (scan.factors[0].vectors.count(), 1 + scan.words.len());
    let products: Vec<_> = scan.factors.iter().map(product::<F>).collect();
    let mut sums = vec![F::zero(); scan.group_count() * width * count];
    for (record, first) in products[0].iter().enumerate() {
        let others: F = products[1..]
            .iter()
            .map(|other| other[record].as_ref().map_or(F::zero(), |x| x[0]))
            .product();
        let group = scan
            .groups
            .map_or(0, |groups| groups.ids().get(record) as usize);
        let words = [1]
            .into_iter()
            .chain(scan.words.iter().map(|words| words.get(record)));
        for (position, word) in words.enumerate() {
            for (vector, share) in first.iter().flatten().enumerate() {
                sums[(group * width + position) * count + vector] += others * share * F::from(word);
            }
        }
    }
    sums
}

fn dense_in<F: PrimeField>(pages: &Pages, vectors: &Vectors) -> Vec<F> {
    let mut sums = vec![F::zero(); pages.words() * vectors.count()];
    for (page, words) in pages
        .bytes()
        .as_chunks()
        .0
        .chunks(pages.words())
        .enumerate()
    {
        for vector in 0..vectors.count() {
            let share: F = from_limbs(vectors.element(page, vector));
            for (position, &word) in words.iter().enumerate() {
                sums[position * vectors.count() + vector] +=
                    share * F::from(u32::from_le_bytes(word));
            }
        }
    }
    sums
}

fn gather<F: PrimeField>(
    field: Field,
    count: usize,
    elements: impl IntoIterator<Item = F>,
) -> Vectors {
    let mut limbs = Vec::new();
    elements
        .into_iter()
        .for_each(|element| push_limbs(element, &mut limbs));
    Vectors::new(field, count, limbs).expect("field elements are reduced")
}
