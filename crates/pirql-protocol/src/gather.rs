//! Follows foreign keys over arrays. The builder and the servers derive joined columns by it.
//!
//! A foreign key is an array with each record's referenced row. So a column of the last table of a
//! chain becomes a column of the first by one gather for each key. Its keys and its profile need no
//! such gather: they follow from how many records reach each row.

use pirql_math::Packed;

/// So many records are gathered at a time, so that the waits for memory overlap.
const BLOCK_RECORDS: usize = 4096;

/// One foreign key's array.
#[derive(Clone, Debug)]
pub struct Link {
    rows: Packed,
    /// How many records the referenced table has. This number is also the row that stands for none.
    referenced: u32,
}

impl Link {
    /// It is `None` unless each row is at most the number of referenced records.
    pub fn new(rows: Packed, referenced: u32) -> Option<Self> {
        let fits = rows.is_below(referenced as usize + 1);
        fits.then_some(Self { rows, referenced })
    }

    /// The row of each record.
    pub fn rows(&self) -> &Packed {
        &self.rows
    }

    /// For each record, 1 if it refers to anything and otherwise 0.
    pub fn matched(&self) -> Packed {
        let flags = self.rows.iter().map(|row| u32::from(row < self.referenced));
        Packed::pack(flags, 1)
    }

    /// For each record, the number that its referenced record has, or else `missing`.
    fn gather(&self, by_row: &Packed, missing: u32) -> Packed {
        let width = by_row.width();
        let extended = [by_row.bytes(), &missing.to_le_bytes()[..width]].concat();
        let extended = Packed::new(extended.into(), width).expect("one whole number was added");
        look_up(&extended, &self.rows)
    }
}

/// For each record of the links' first table, the number that it reaches in their last table, or
/// else `missing`. That must fit in the width of `by_row`, which the result has too.
pub fn gather(links: &[Link], by_row: Packed, missing: u32) -> Packed {
    let mut numbers = by_row;
    for link in links.iter().rev() {
        numbers = link.gather(&numbers, missing);
    }
    numbers
}

/// The numbers at some places of an array, as wide as the array has them.
pub fn look_up(numbers: &Packed, places: &Packed) -> Packed {
    let width = numbers.width();
    let widest = u32::MAX >> (32 - 8 * width);
    let mut bytes = Vec::with_capacity(places.len() * width);
    let mut block_places = [0; BLOCK_RECORDS];
    let mut found = [0; BLOCK_RECORDS];
    for start in (0..places.len()).step_by(BLOCK_RECORDS) {
        let length = BLOCK_RECORDS.min(places.len() - start);
        places.read(start, &mut block_places[..length]);
        numbers.gather(&block_places[..length], &mut found);
        bytes.extend_from_slice(Packed::pack(found[..length].iter().copied(), widest).bytes());
    }
    Packed::new(bytes.into(), width).expect("each block is whole")
}

/// How many records of one table reach each record of another.
#[derive(Clone, Debug)]
pub struct Reach {
    counts: Vec<u32>,
    /// How many reach none.
    lost: u32,
}

impl Reach {
    /// Each record of a table reaches itself.
    pub fn own(records: u32) -> Self {
        Self {
            counts: vec![1; records as usize],
            lost: 0,
        }
    }

    /// Where the same records arrive by one more key, of the table that they have reached.
    pub fn through(&self, link: &Link) -> Self {
        let mut counts = vec![0; link.referenced as usize + 1];
        for (row, count) in link.rows.iter().zip(&self.counts) {
            counts[row as usize] += count;
        }
        let lost = counts.pop().expect("there is a count for none");
        Self {
            counts,
            lost: self.lost + lost,
        }
    }

    /// For each record of the other table, how many reach it.
    pub fn counts(&self) -> &[u32] {
        &self.counts
    }
}

/// The keys of a joined column: those of its source that some record reaches, in their order, and
/// then NULL if any record reaches a NULL or nothing.
pub struct JoinedKeys {
    /// For each key but NULL, its code in the source.
    pub sources: Vec<u32>,
    /// For each key, how many records have it.
    pub counts: Vec<u32>,
    /// For each of the source's keys and then for NULL, its code if it occurs.
    renumbered: Packed,
}

impl JoinedKeys {
    /// `source_codes` has the code of each record that can be reached. Those below `source_values`
    /// stand for values, and that number itself for NULL. None may be larger.
    pub fn new(reach: &Reach, source_codes: &Packed, source_values: u32) -> Self {
        let mut source_counts = vec![0; source_values as usize + 1];
        source_counts[source_values as usize] = reach.lost;
        for (code, count) in source_codes.iter().zip(&reach.counts) {
            source_counts[code as usize] += count;
        }

        let mut sources = Vec::new();
        let mut counts = Vec::new();
        let mut renumbered = vec![0; source_counts.len()];
        for (source, &count) in (0..).zip(&source_counts) {
            if count > 0 {
                renumbered[source as usize] = counts.len() as u32;
                counts.push(count);
                if source < source_values {
                    sources.push(source);
                }
            }
        }

        let largest = counts.len().saturating_sub(1) as u32;
        Self {
            sources,
            counts,
            renumbered: Packed::pack(renumbered.into_iter(), largest),
        }
    }

    /// Whether NULL is one of the keys.
    pub fn has_null(&self) -> bool {
        self.counts.len() > self.sources.len()
    }

    /// The code of each record of the links' first table, in the fewest bytes that hold every code.
    pub fn codes(&self, links: &[Link], source_codes: &Packed) -> Packed {
        let null = self.renumbered.get(self.renumbered.len() - 1);
        gather(links, look_up(&self.renumbered, source_codes), null)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed(numbers: &[u32]) -> Packed {
        Packed::from(numbers)
    }

    #[test]
    fn a_chain_keeps_only_the_keys_that_are_reached() {
        // Five records refer to three, which refer to four. Record 1 and row 2 refer to nothing.
        let links = [
            Link::new(packed(&[0, 3, 2, 1, 0]), 3).unwrap(),
            Link::new(packed(&[3, 1, 4]), 4).unwrap(),
        ];
        let reach = Reach::own(5).through(&links[0]).through(&links[1]);
        assert_eq!(reach.counts(), [0, 1, 0, 2]);

        let source_codes = packed(&[0, 300, 2, 7]);
        let keys = JoinedKeys::new(&reach, &source_codes, 301);
        assert_eq!(keys.sources, [7, 300]);
        assert_eq!(keys.counts, [2, 1, 2]);
        assert_eq!(keys.codes(&links, &source_codes), packed(&[0, 2, 2, 1, 0]));
        assert_eq!(gather(&links, source_codes, 9), packed(&[7, 9, 9, 300, 7]));
        assert_eq!(links[0].matched(), packed(&[1, 0, 1, 1, 1]));
    }

    #[test]
    fn a_row_past_the_referenced_table_is_refused() {
        assert!(Link::new(packed(&[0, 4]), 3).is_none());
    }
}
