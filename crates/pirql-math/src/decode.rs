//! Combines several servers' answers into the secret sums, and rejects them if the check fails.

use std::fmt;

use ark_ff::PrimeField;

use crate::field::from_limbs;
use crate::goldilocks::with_fastest;
use crate::polynomial::{Basis, server_coordinate, slot_coordinate};
use crate::{Check, ServerId, Slot, Vectors};

/// The verified sums of one request: for each vector and each of its slots, one sum a word.
pub struct Opened {
    slots: usize,
    words: Vec<Vec<u64>>,
}

impl Opened {
    /// The sums that a vector brought back at the nth of the slots given to [`decode`].
    pub fn words(&self, vector: usize, nth_slot: usize) -> &[u64] {
        &self.words[vector * self.slots + nth_slot]
    }
}

impl fmt::Debug for Opened {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Opened(..)")
    }
}

/// A position at which a set of answers failed the check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mismatch(usize);

/// Interpolates answers at each slot, and accepts them only if every word's check is α times its
/// value.
///
/// The answers come from distinct servers and have one shape, in which each vector is followed by
/// its check. Checking starts at `suspect`, where an earlier set failed, so a liar costs one word
/// for each further set.
pub fn decode(
    answers: &[(ServerId, &Vectors)],
    slots: &[Slot],
    check: &Check,
    suspect: Mismatch,
) -> Result<Opened, Mismatch> {
    with_fastest!(answers[0].1.field(), F => decode_in::<F>(answers, slots, check.alpha(), suspect))
}

/// Whether one more answer lies on the polynomials that a set of answers fixes.
pub fn agrees(answers: &[(ServerId, &Vectors)], server: ServerId, answer: &Vectors) -> bool {
    with_fastest!(answer.field(), F => {
        let weights = basis::<F>(answers).at(server_coordinate(server));
        (0..answer.length()).all(|position| {
            (0..answer.count()).all(|vector| {
                combine(answers, &weights, position, vector) == from_limbs(answer.element(position, vector))
            })
        })
    })
}

/// Every set of `size` answers that includes answer number `newest` and no later one.
///
/// Answers are numbered as they arrive, so these are the sets that could not be tried before
/// `newest` came. For 3 and a size of 2, they are {0, 3}, {1, 3} and {2, 3}.
pub fn sets_ending_at(newest: usize, size: usize) -> impl Iterator<Item = Vec<usize>> {
    let first = (size > 0 && newest + 1 >= size).then(|| (0..size - 1).chain([newest]).collect());
    std::iter::successors(first, |set: &Vec<usize>| {
        let movable = set.windows(2).position(|pair| pair[0] + 1 < pair[1])?;
        Some(
            (0..movable)
                .chain([set[movable] + 1])
                .chain(set[movable + 1..].iter().copied())
                .collect(),
        )
    })
}

fn decode_in<F: PrimeField>(
    answers: &[(ServerId, &Vectors)],
    slots: &[Slot],
    alpha: F,
    Mismatch(suspect): Mismatch,
) -> Result<Opened, Mismatch> {
    let (length, vectors) = (answers[0].1.length(), answers[0].1.count() / 2);
    let basis = basis::<F>(answers);
    let weights: Vec<Vec<F>> = slots
        .iter()
        .map(|&slot| basis.at(slot_coordinate(slot)))
        .collect();
    let mut words: Vec<Vec<u64>> = (0..vectors * slots.len())
        .map(|_| vec![0; length])
        .collect();
    for position in (suspect..length).chain(0..suspect.min(length)) {
        for vector in 0..vectors {
            for (nth, weights) in weights.iter().enumerate() {
                let value = combine(answers, weights, position, 2 * vector);
                let scaled = combine(answers, weights, position, 2 * vector + 1);
                let integer = value.into_bigint();
                // Fewer than 2^32 words of 32 bits sum to less than 2^64.
                let small = integer.as_ref()[1..].iter().all(|&limb| limb == 0);
                if scaled != alpha * value || !small {
                    return Err(Mismatch(position));
                }
                words[vector * slots.len() + nth][position] = integer.as_ref()[0];
            }
        }
    }
    Ok(Opened {
        slots: slots.len(),
        words,
    })
}

fn basis<F: PrimeField>(answers: &[(ServerId, &Vectors)]) -> Basis<F> {
    Basis::new(
        answers
            .iter()
            .map(|(server, _)| server_coordinate(*server))
            .collect(),
    )
}

/// The weighted sum of one element of each answer. With Lagrange weights, that interpolates it.
#[inline]
fn combine<F: PrimeField>(
    answers: &[(ServerId, &Vectors)],
    weights: &[F],
    position: usize,
    vector: usize,
) -> F {
    let mut sum = F::ZERO;
    for ((_, answer), weight) in answers.iter().zip(weights) {
        sum += from_limbs::<F>(answer.element(position, vector)) * weight;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Field, Scheme, Selection};

    const SLOTS: [Slot; 2] = [Slot(0), Slot(1)];

    /// Shares of two selections. They can be decoded as the answers of servers that change nothing.
    fn shares(field: Field) -> (Vec<Vectors>, Check) {
        let (scheme, check) = (Scheme::new(field, 6, 2, 1).unwrap(), Check::draw(field));
        let vector = vec![
            Selection::new(SLOTS[0], [0, 2]),
            Selection::new(SLOTS[1], [1]),
        ];
        (scheme.share(3, &[vector], Some(&check)), check)
    }

    fn pick<'a>(shares: &'a [Vectors], set: &[usize]) -> Vec<(ServerId, &'a Vectors)> {
        set.iter()
            .map(|&server| (ServerId(server as u32), &shares[server]))
            .collect()
    }

    #[test]
    fn any_degree_plus_one_answers_decode_and_no_fewer_do() {
        for field in Field::ALL {
            let (shares, check) = shares(field);
            let open = |set: Vec<usize>| decode(&pick(&shares, &set), &SLOTS, &check, Mismatch(1));
            let sets = |size| (0..6).flat_map(move |newest| sets_ending_at(newest, size));
            assert_eq!((sets(4).count(), sets(3).count()), (15, 20));
            for opened in sets(4).map(|set| open(set).unwrap()) {
                assert_eq!(
                    [opened.words(0, 0), opened.words(0, 1)],
                    [[1, 0, 1], [0, 1, 0]]
                );
            }
            assert!(sets(3).all(|set| open(set).is_err()));
        }
    }

    #[test]
    fn a_change_to_any_element_is_caught_and_its_server_disagrees() {
        for field in Field::ALL {
            for element in 0..6 {
                let (mut shares, check) = shares(field);
                let mut limbs = shares[0].limbs().to_vec();
                limbs[element * field.limbs()] ^= 1;
                shares[0] = Vectors::new(field, 2, limbs).unwrap();
                let verdict = decode(
                    &pick(&shares, &[0, 1, 2, 3]),
                    &SLOTS,
                    &check,
                    Mismatch::default(),
                );
                assert_eq!(verdict.unwrap_err(), Mismatch(element / 2));
                let honest = pick(&shares, &[1, 2, 3, 4]);
                assert!(!agrees(&honest, ServerId(0), &shares[0]));
                assert!(agrees(&honest, ServerId(5), &shares[5]));
            }
        }
    }
}
