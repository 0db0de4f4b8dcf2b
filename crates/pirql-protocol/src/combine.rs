//! The key order of several columns, which composite indexes and groups share.

use pirql_math::Packed;

/// The distinct combinations of some columns' codes that occur, in ascending order.
pub struct Combinations {
    /// Each record's place among them.
    pub ids: Packed,
    /// How many there are.
    pub count: u32,
    /// For each column, its code in each combination, as wide as the column's own codes.
    pub labels: Vec<Packed>,
}

impl Combinations {
    /// Combines one or more columns, each given as its codes and the number of its keys, all of which occur.
    pub fn of(columns: &[(Packed, u32)]) -> Self {
        let widest = |codes: &Packed| u32::MAX >> (32 - 8 * codes.width());
        let (mut ids, mut count) = columns[0].clone();
        if columns.len() == 1 {
            return Self {
                labels: vec![Packed::pack(0..count, widest(&ids))],
                ids,
                count,
            };
        }
        for (codes, keys) in &columns[1..] {
            // Once every record stands alone, later columns cannot change the order.
            if count as usize != ids.len() {
                (ids, count) = refine(&ids, count, codes, *keys);
            }
        }
        let mut examples = vec![0; count as usize];
        ids.iter()
            .zip(0u32..)
            .for_each(|(id, record)| examples[id as usize] = record);
        let label = |(codes, _): &(Packed, u32)| {
            Packed::pack(
                examples.iter().map(|&record| codes.get(record as usize)),
                widest(codes),
            )
        };
        Self {
            labels: columns.iter().map(label).collect(),
            ids,
            count,
        }
    }
}

/// Ranks the pairs of an id and a code.
fn refine(ids: &Packed, count: u32, codes: &Packed, keys: u32) -> (Packed, u32) {
    let pair = |record| u64::from(ids.get(record)) * u64::from(keys) + u64::from(codes.get(record));
    let (records, possible) = (0..ids.len(), u64::from(count) * u64::from(keys));
    if possible <= 32 * ids.len() as u64 {
        // A bitmap of the pairs that occur, with a running count, takes less memory than sorting them.
        let mut seen = vec![0u64; possible.div_ceil(64) as usize];
        records
            .clone()
            .map(pair)
            .for_each(|pair| seen[(pair / 64) as usize] |= 1 << (pair % 64));
        let mut total = 0;
        let before: Vec<u32> = seen
            .iter()
            .map(|bits| (total, total += bits.count_ones()).0)
            .collect();
        let rank = |pair: u64| {
            let at = (pair / 64) as usize;
            before[at] + (seen[at] & ((1 << (pair % 64)) - 1)).count_ones()
        };
        return (
            Packed::pack(records.map(pair).map(rank), total.saturating_sub(1)),
            total,
        );
    }
    let mut order: Vec<(u32, u32, u32)> = records
        .map(|at| (ids.get(at), codes.get(at), at as u32))
        .collect();
    order.sort_unstable();
    let (mut ranks, mut total) = (vec![0; order.len()], 0u32);
    for equal in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        equal
            .iter()
            .for_each(|&(.., record)| ranks[record as usize] = total);
        total += 1;
    }
    (
        Packed::pack(ranks.into_iter(), total.saturating_sub(1)),
        total,
    )
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn combinations_are_sorted_by_bitmap_and_by_sorting() {
        for keys in [[3, 5, 2], [301, 301, 7], [1000, 3, 3]] {
            let row = |record: u32| {
                [0, 1, 2].map(|nth| (record * [13, 17, 19][nth] + nth as u32) % keys[nth])
            };
            let column = |nth: usize| {
                (
                    Packed::pack((0..1000).map(|at| row(at)[nth]), keys[nth]),
                    keys[nth],
                )
            };
            let found = Combinations::of(&[0, 1, 2].map(column));
            let label = |id: u32| [0, 1, 2].map(|nth| found.labels[nth].get(id as usize));
            assert!(
                (0..found.count)
                    .map(label)
                    .eq((0..1000).map(row).collect::<BTreeSet<_>>())
            );
            assert!(found.ids.iter().map(label).eq((0..1000).map(row)));
        }
    }
}
