//! Decides which of a table's segments to merge. It goes by their sizes alone, so that operators
//! who apply the same appends get the same segments.

/// A segment with less than one part in this many of the table's records is merged with all that
/// follow it. That bounds the number of segments even where each append is a single record.
const LEAST_SHARE: u64 = 256;

/// The place from which all later segments should be merged into one, if any should.
///
/// A segment is merged once those after it have as many records together, as the digits of a binary
/// counter are carried. So at most nine remain that are not full, and a record is written again
/// only when its segment doubles. No merge makes a segment of more than `most` records.
pub(super) fn first_to_merge(sizes: &[u64], most: u64) -> Option<usize> {
    let least = sizes.iter().sum::<u64>().min(most) / LEAST_SHARE;
    let mut first = None;
    let mut later = *sizes.last()?;
    for (place, &size) in sizes.iter().enumerate().rev().skip(1) {
        if size + later > most {
            break;
        }
        if size <= later || size < least {
            first = Some(place);
        }
        later += size;
    }
    first
}

/// The place of the first segment that compacting changes, if it changes any. It leaves every
/// segment full but the last.
pub(super) fn first_to_compact(sizes: &[u64], most: u64) -> Option<usize> {
    let (_, earlier) = sizes.split_last()?;
    earlier.iter().position(|&size| size < most)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Appends and merges, and returns how many records the merge wrote.
    fn append(sizes: &mut Vec<u64>, records: u64, most: u64) -> u64 {
        sizes.push(records);
        let Some(first) = first_to_merge(sizes, most) else {
            return 0;
        };
        let merged = sizes.drain(first..).sum();
        sizes.push(merged);
        merged
    }

    #[test]
    fn equal_appends_carry_like_a_binary_counter() {
        let mut sizes = vec![10_000];
        let mut written = 0;
        for _ in 0..99 {
            written += append(&mut sizes, 100, u64::MAX);
        }
        assert_eq!(sizes, [10_000, 6_400, 3_200, 200, 100]);
        assert_eq!(written, 32_200);

        append(&mut sizes, 100, u64::MAX);
        assert_eq!(sizes, [20_000]);
    }

    #[test]
    fn few_segments_remain_however_small_or_uneven_the_appends() {
        for pattern in [&[1][..], &[5_000, 1, 70, 3], &[64, 32, 16, 8, 4, 2, 1]] {
            let mut sizes = vec![1 << 20];
            for &records in pattern.iter().cycle().take(20_000) {
                append(&mut sizes, records, u64::MAX);
                assert!(sizes.len() <= 9, "{sizes:?}");
            }
        }
    }

    #[test]
    fn no_merge_passes_the_largest_size() {
        let mut sizes = vec![1_000];
        for _ in 0..100 {
            append(&mut sizes, 250, 1_000);
        }
        assert_eq!(sizes, [1_000; 26]);
        assert_eq!(first_to_compact(&sizes, 1_000), None);
        assert_eq!(first_to_compact(&[1_000, 600, 600], 1_000), Some(1));
        assert_eq!(first_to_compact(&[1_000, 600], 1_000), None);
    }
}
