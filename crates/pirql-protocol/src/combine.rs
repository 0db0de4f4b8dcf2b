//! The key order of several columns, which composite indexes and groups share.

use pirql_math::Packed;

/// A bitmap of pairs is used if it takes no more than this many bits for each record.
const BITMAP_BITS_A_RECORD: u64 = 32;

/// The distinct combinations of some columns' codes that occur, in ascending order.
pub struct Combinations {
    /// For each record, the place of its combination among all that occur.
    pub ids: Packed,
    /// How many combinations occur.
    pub count: u32,
    /// For each column, its code in each combination, as wide as the column's own codes.
    pub labels: Vec<Packed>,
}

impl Combinations {
    /// Combines one or more columns. Each is given as its codes and its number of keys, and every
    /// one of its keys must occur.
    ///
    /// The first column's codes already rank the records. Each further column then breaks the ties
    /// that are left.
    pub fn of(columns: &[(Packed, u32)]) -> Self {
        let (first_codes, first_keys) = &columns[0];
        if columns.len() == 1 {
            return Self {
                ids: first_codes.clone(),
                count: *first_keys,
                labels: vec![Packed::pack(0..*first_keys, largest_code(first_codes))],
            };
        }

        let mut ranking = Ranking {
            ranks: first_codes.clone(),
            count: *first_keys,
        };
        for (codes, keys) in &columns[1..] {
            // Once no two records tie, later columns cannot change the order.
            let has_ties = ranking.count as usize != ranking.ranks.len();
            if has_ties {
                ranking = ranking.break_ties(codes, *keys);
            }
        }

        // Any record of a combination has that combination's codes.
        let mut examples = vec![0; ranking.count as usize];
        for (record, rank) in ranking.ranks.iter().enumerate() {
            examples[rank as usize] = record as u32;
        }
        let mut labels = Vec::new();
        for (codes, _) in columns {
            let example_codes = examples.iter().map(|&record| codes.get(record as usize));
            labels.push(Packed::pack(example_codes, largest_code(codes)));
        }

        Self {
            ids: ranking.ranks,
            count: ranking.count,
            labels,
        }
    }
}

/// The largest number that fits in the width of these codes.
fn largest_code(codes: &Packed) -> u32 {
    u32::MAX >> (32 - 8 * codes.width())
}

/// The order of the records by some columns. Records that tie have the same rank.
struct Ranking {
    /// The rank of each record.
    ranks: Packed,
    /// How many ranks there are. Every rank below this occurs.
    count: u32,
}

impl Ranking {
    fn new(ranks: impl Iterator<Item = u32>, count: u32) -> Self {
        Self {
            ranks: Packed::pack(ranks, count.saturating_sub(1)),
            count,
        }
    }

    /// Ranks the records anew, by the pair of their present rank and their code in one more column.
    fn break_ties(&self, codes: &Packed, keys: u32) -> Self {
        let possible_pairs = u64::from(self.count) * u64::from(keys);
        if possible_pairs <= BITMAP_BITS_A_RECORD * self.ranks.len() as u64 {
            self.break_ties_by_bitmap(codes, keys, possible_pairs)
        } else {
            self.break_ties_by_sorting(codes)
        }
    }

    /// Sets a bit for each pair that occurs. A pair's rank is the number of set bits before its
    /// own. Where few pairs are possible, this takes less memory than sorting.
    fn break_ties_by_bitmap(&self, codes: &Packed, keys: u32, possible_pairs: u64) -> Self {
        let pairs = (0..self.ranks.len()).map(|record| {
            u64::from(self.ranks.get(record)) * u64::from(keys) + u64::from(codes.get(record))
        });

        let mut bitmap = vec![0u64; possible_pairs.div_ceil(64) as usize];
        for pair in pairs.clone() {
            bitmap[(pair / 64) as usize] |= 1 << (pair % 64);
        }

        let mut ones_before_block = Vec::with_capacity(bitmap.len());
        let mut count = 0;
        for block in &bitmap {
            ones_before_block.push(count);
            count += block.count_ones();
        }

        let ranks = pairs.map(|pair| {
            let block = (pair / 64) as usize;
            let lower_bits = bitmap[block] & ((1 << (pair % 64)) - 1);
            ones_before_block[block] + lower_bits.count_ones()
        });
        Self::new(ranks, count)
    }

    /// Sorts the records by their pairs, and numbers the stretches of equal pairs.
    fn break_ties_by_sorting(&self, codes: &Packed) -> Self {
        let mut pairs = Vec::with_capacity(self.ranks.len());
        for record in 0..self.ranks.len() {
            pairs.push(Pair {
                rank: self.ranks.get(record),
                code: codes.get(record),
                record: record as u32,
            });
        }
        pairs.sort_unstable();

        let mut ranks = vec![0; pairs.len()];
        let mut count = 0;
        for tied in pairs.chunk_by(|a, b| a.rank == b.rank && a.code == b.code) {
            for pair in tied {
                ranks[pair.record as usize] = count;
            }
            count += 1;
        }
        Self::new(ranks.into_iter(), count)
    }
}

/// One record's rank and code. Pairs sort by their fields in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Pair {
    rank: u32,
    code: u32,
    record: u32,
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
