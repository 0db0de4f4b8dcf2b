//! Finds where a monotone function changes.

use super::sampler::Function;

/// A value of the column, and the bits of the function's value there.
#[derive(Clone, Copy)]
struct Point {
    place: i128,
    bits: i128,
}

/// All values of the column from one point to another.
#[derive(Clone, Copy)]
struct Stretch {
    low: Point,
    high: Point,
}

/// Each place between two ends where a monotone function differs from its value just below.
///
/// Every stretch whose ends differ is halved until its ends are neighbours, with one evaluation for
/// all the stretches of a level. Each such stretch holds a change, so the search stops as soon as
/// more than `most` are certain. It also gives `None` if the function fails, or is NULL.
pub(super) fn changes(function: &Function<'_>, ends: [i128; 2], most: usize) -> Option<Vec<i128>> {
    let ends = points(function, &ends)?;
    let mut stretches = vec![Stretch {
        low: ends[0],
        high: ends[1],
    }];

    let mut changes = Vec::new();
    loop {
        let mut to_halve = Vec::new();
        let mut middles = Vec::new();
        for stretch in stretches {
            let Stretch { low, high } = stretch;
            if low.bits == high.bits {
                continue;
            }
            if low.place + 1 == high.place {
                changes.push(high.place);
            } else {
                to_halve.push(stretch);
                middles.push(low.place.midpoint(high.place));
            }
        }

        if changes.len() + to_halve.len() > most {
            return None;
        }
        if to_halve.is_empty() {
            return Some(changes);
        }

        stretches = Vec::new();
        for (whole, middle) in to_halve.into_iter().zip(points(function, &middles)?) {
            stretches.push(Stretch {
                high: middle,
                ..whole
            });
            stretches.push(Stretch {
                low: middle,
                ..whole
            });
        }
    }
}

fn points(function: &Function<'_>, places: &[i128]) -> Option<Vec<Point>> {
    let pairs = places.iter().zip(function.bits(places)?);
    Some(pairs.map(|(&place, bits)| Point { place, bits }).collect())
}
