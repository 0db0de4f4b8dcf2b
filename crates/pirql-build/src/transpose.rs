//! Transposes a sparse 0/1 matrix by a counting sort in two passes.
//!
//! The first pass sorts the ones into *bands* of consecutive lines, and the second sorts each band.
//! Each pass writes to few enough places to stay in cache.

use rayon::prelude::*;

/// The first pass sorts by this many of a line's highest bits. It takes more if the low bits would
/// not fit a `u16`.
const FIRST_BITS: u32 = 8;

/// Sorts a matrix's ones by *line*, which is a row or a column. Each one is given as its line and
/// its place in that line.
///
/// Returns the bounds of the lines (zero, and then where each ends), and the places, line by line.
/// Within a line, the places keep their order.
pub(super) fn by_line(
    ones: impl Iterator<Item = (u32, u32)> + Clone,
    lines: usize,
) -> (Vec<u32>, Vec<u32>) {
    let shift = lines
        .next_power_of_two()
        .ilog2()
        .saturating_sub(FIRST_BITS)
        .min(u16::BITS);
    let mut ends = vec![0u32; lines.div_ceil(1 << shift)];
    ones.clone()
        .for_each(|(line, _)| ends[(line >> shift) as usize] += 1);
    let count = starts_from_counts(&mut ends, 0) as usize;
    let (mut places, mut lows) = (vec![0; count], vec![0u16; count]);
    ones.for_each(|(line, place)| {
        let end = &mut ends[(line >> shift) as usize];
        (places[*end as usize], lows[*end as usize]) = (place, (line & ((1 << shift) - 1)) as u16);
        *end += 1;
    });

    let mut bounds = vec![0; lines + 1];
    let (mut rest, mut start) = (&mut places[..], 0);
    let band = |&end: &u32| {
        let range = std::mem::replace(&mut start, end as usize)..end as usize;
        let places = rest
            .split_off_mut(..range.len())
            .expect("the bands cover the ones");
        (range.start as u32, places, &lows[range])
    };
    let bands: Vec<_> = ends.iter().map(band).collect();
    let bands = bands
        .into_par_iter()
        .zip(bounds[1..].par_chunks_mut(1 << shift));
    bands.for_each_init(Vec::new, |unsorted, ((start, places, lows), ends)| {
        if let [end] = ends {
            return *end = start + places.len() as u32;
        }
        lows.iter().for_each(|&low| ends[usize::from(low)] += 1);
        starts_from_counts(ends, start);
        places.as_ref().clone_into(unsorted);
        for (&place, &low) in unsorted.iter().zip(lows) {
            let end = &mut ends[usize::from(low)];
            places[(*end - start) as usize] = place;
            *end += 1;
        }
    });
    (bounds, places)
}

/// Replaces each count by `first` plus the counts before it. Returns `first` plus all the counts.
fn starts_from_counts(counts: &mut [u32], first: u32) -> u32 {
    counts.iter_mut().fold(first, |start, count| {
        start + std::mem::replace(count, start)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_a_stable_sort_by_line() {
        for lines in [0, 1, 2, 255, 256, 257, 513, 70_001, (1 << 24) + 3] {
            let line = |place: u32| {
                if place.is_multiple_of(9) {
                    lines - 1
                } else {
                    place * 104_729 % lines
                }
            };
            let mut ones: Vec<_> = (0..(3 * lines).min(5000))
                .map(|place| (line(place), place))
                .collect();
            let (bounds, places) = by_line(ones.iter().copied(), lines as usize);
            ones.sort();
            let found = (0..lines).zip(bounds.windows(2)).flat_map(|(line, ends)| {
                places[ends[0] as usize..ends[1] as usize]
                    .iter()
                    .map(move |&place| (line, place))
            });
            assert!(found.eq(ones), "{lines} lines");
        }
    }
}
