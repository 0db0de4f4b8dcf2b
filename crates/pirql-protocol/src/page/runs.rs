//! Runs: the totals of neighbouring pages, which let two pages answer for any range of keys.

use super::format::Format;
use super::totals::Totals;
use crate::reader::{write_part, write_varint};

/// How many runs each page holds, in an index with this many pages: ⌈log₂ pages⌉.
pub fn levels(pages: u32) -> usize {
    let last_page = pages.saturating_sub(1);
    (u32::BITS - last_page.leading_zeros()) as usize
}

/// The level at which two different pages' runs together total exactly the pages between them.
///
/// That is the highest bit in which the two pages' numbers differ.
pub fn level(low: u32, high: u32) -> usize {
    (low ^ high).ilog2() as usize
}

/// Returns the head of each of an index's pages: its runs, and then its number of entries.
///
/// Each page is given as its totals and its number of entries.
///
/// The runs form a disjoint sparse table. At level h, the pages are cut into blocks of 2^h, and the
/// blocks are paired off. A page's run totals the pages of its block that lie between it and the
/// other block of the pair. At level 2, for example, page 1 totals pages 2 and 3, and page 6 totals
/// pages 4 and 5. Together they total everything between pages 1 and 6.
pub fn write_heads(format: &Format, pages: &[(Totals<'_>, usize)]) -> Vec<Vec<u8>> {
    let mut heads = vec![Vec::new(); pages.len()];
    let mut run = Vec::new();

    for level in 0..levels(pages.len() as u32) {
        let block_pages = 1 << level;
        for start in (0..pages.len()).step_by(block_pages) {
            // Walk through the block away from the other block of its pair, keeping a total.
            let end = pages.len().min(start + block_pages);
            let mut walk: Vec<usize> = (start..end).collect();
            let is_first_of_pair = (start / block_pages).is_multiple_of(2);
            if is_first_of_pair {
                walk.reverse();
            }

            let mut passed = Totals::zero(format);
            for page in walk {
                run.clear();
                passed.write(&mut run, format, false);
                write_part(&mut heads[page], &run);

                let (totals, _) = &pages[page];
                passed.merge(totals);
            }
        }
    }

    for (head, (_, entries)) in heads.iter_mut().zip(pages) {
        write_varint(head, *entries as u64);
    }
    heads
}
