//! Seeded operands.

use pirql_kernels::{Columns, Groups, Index, Pages};
use pirql_math::{Field, Packed, Vectors};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// What elements and words are drawn from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Fill {
    Uniform,
    /// Every element is p − 1 and every word 2^32 − 1: the worst case for delayed reduction.
    Largest,
    /// Limbs at which carries and borrows happen.
    Edges,
}

#[derive(Debug)]
pub(crate) struct Maker {
    field: Field,
    fill: Fill,
    rng: StdRng,
}

impl Maker {
    /// One for each field and fill.
    pub(crate) fn all() -> impl Iterator<Item = Maker> {
        let fills = [Fill::Uniform, Fill::Largest, Fill::Edges];
        Field::ALL
            .into_iter()
            .flat_map(move |field| fills.map(|fill| Maker::new(field, fill)))
    }

    pub(crate) fn new(field: Field, fill: Fill) -> Self {
        Self {
            field,
            fill,
            rng: StdRng::seed_from_u64(field.bits().into()),
        }
    }

    pub(crate) fn vectors(&mut self, count: usize, length: usize) -> Vectors {
        let limbs = (0..count * length).flat_map(|_| self.element()).collect();
        Vectors::new(self.field, count, limbs).unwrap()
    }

    fn element(&mut self) -> Vec<u64> {
        let largest = !self.field.gap();
        let edges = [
            0,
            1,
            2,
            1 << 32,
            (1 << 32) - 1,
            1 << 63,
            largest - 1,
            largest,
            u64::MAX,
            u64::MAX,
        ];
        loop {
            let limb = |nth| match self.fill {
                Fill::Uniform => self.rng.random(),
                Fill::Largest if nth == 0 => largest,
                Fill::Largest => u64::MAX,
                Fill::Edges => edges[self.rng.random_range(0..edges.len())],
            };
            let element: Vec<u64> = (0..self.field.limbs()).map(limb).collect();
            if self.field.is_reduced(&element) {
                return element;
            }
        }
    }

    pub(crate) fn words(&mut self, length: usize, largest: u32) -> Packed {
        let word = |_| match self.fill {
            Fill::Uniform => self.rng.random_range(0..=largest),
            Fill::Largest => largest,
            Fill::Edges => [0, 1.min(largest), largest][self.rng.random_range(0..3)],
        };
        Packed::pack((0..length).map(word), largest)
    }

    pub(crate) fn pages(&mut self, count: usize, words: usize) -> Pages {
        Pages::new(self.words(count * words, u32::MAX).bytes().clone(), words).unwrap()
    }

    pub(crate) fn groups(&mut self, count: usize, records: usize) -> Groups {
        Groups::new(self.words(records, count.saturating_sub(1) as u32), count).unwrap()
    }

    /// An index with a single one in each column.
    pub(crate) fn single(&mut self, keys: usize, records: usize) -> Index {
        let rows = self.words(records, keys.saturating_sub(1) as u32);
        Index::new(keys, records, Columns::Single(rows)).unwrap()
    }

    /// Stacked indexes, each of which holds a record with probability `density`.
    pub(crate) fn stacked(
        &mut self,
        indexes: usize,
        keys: usize,
        records: usize,
        density: f64,
    ) -> Index {
        let mut listed = Vec::new();
        let mut starts = vec![0];
        let mut rows = Vec::new();
        for record in 0..records as u32 {
            for index in 0..indexes {
                if self.rng.random_bool(density) {
                    rows.push((index * keys + self.rng.random_range(0..keys)) as u32);
                }
            }
            if starts.last() != Some(&(rows.len() as u32)) {
                listed.push(record);
                starts.push(rows.len() as u32);
            }
        }
        let columns = Columns::Listed {
            records: listed[..].into(),
            starts: starts[..].into(),
            rows: rows[..].into(),
        };
        Index::new(indexes * keys, records, columns).unwrap()
    }
}

#[test]
fn malformed_operands_are_refused() {
    let listed = |records: &[u32], starts: &[u32], rows: &[u32]| {
        Index::new(
            2,
            3,
            Columns::Listed {
                records: records.into(),
                starts: starts.into(),
                rows: rows.into(),
            },
        )
    };
    assert!(listed(&[0, 2], &[0, 1, 3], &[0, 0, 1]).is_some());
    assert!(listed(&[2, 0], &[0, 1, 3], &[0, 0, 1]).is_none());
    assert!(listed(&[0, 3], &[0, 1, 3], &[0, 0, 1]).is_none());
    assert!(listed(&[0, 2], &[0, 4, 3], &[0, 0, 1]).is_none());
    assert!(listed(&[0, 2], &[0, 1, 3], &[0, 0, 2]).is_none());
    assert!(listed(&[], &[], &[]).is_none());
    assert!(Index::new(2, 2, Columns::Single([0, 2][..].into())).is_none());
    assert!(Groups::new([0, 2][..].into(), 2).is_none());
    assert!(Pages::new(vec![0; 12].into(), 2).is_none());
}
