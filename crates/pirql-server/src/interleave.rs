//! Joins the vectors of several lookups into one run, so that one pass can answer them all.
//!
//! A *run* is one `Vectors`. It stores position 0 of each of its vectors, then position 1 of each,
//! and so on.

use pirql_math::Vectors;

/// Makes one run of all the vectors of these runs, which must have the same length.
pub(crate) fn join(runs: &[&Vectors]) -> Vectors {
    let field = runs[0].field();
    let count = runs.iter().map(|run| run.count()).sum();
    let length = runs[0].length();

    let mut limbs = Vec::with_capacity(count * length * field.limbs());
    for position in 0..length {
        for run in runs {
            let width = limbs_a_position(run);
            let start = position * width;
            limbs.extend_from_slice(&run.limbs()[start..start + width]);
        }
    }
    Vectors::new(field, count, limbs).expect("each run was whole")
}

/// Cuts the product of a joined run into the product of each of the `runs` that were joined.
pub(crate) fn split(product: &Vectors, runs: &[&Vectors]) -> Vec<Vectors> {
    let mut parts = Vec::with_capacity(runs.len());
    let mut start = 0;
    for run in runs {
        // This run's vectors take the same stretch of every position of the product.
        let width = limbs_a_position(run);
        let mut limbs = Vec::with_capacity(product.length() * width);
        for position in product.limbs().chunks(limbs_a_position(product)) {
            limbs.extend_from_slice(&position[start..start + width]);
        }
        start += width;

        let part = Vectors::new(product.field(), run.count(), limbs);
        parts.push(part.expect("the product was whole"));
    }
    parts
}

/// How many limbs one position of all of a run's vectors takes.
fn limbs_a_position(run: &Vectors) -> usize {
    run.count() * run.field().limbs()
}

#[cfg(test)]
mod tests {
    use pirql_math::Field;

    use super::*;

    #[test]
    fn joined_runs_interleave_and_split_back() {
        for field in Field::ALL {
            let run = |count: usize| {
                let limbs = (0..3 * count * field.limbs()).map(|limb| (1000 * count + limb) as u64);
                Vectors::new(field, count, limbs.collect()).unwrap()
            };
            let runs = [run(2), run(6), run(4)];
            let joined = join(&runs.each_ref());
            assert_eq!(joined.element(2, 9), runs[2].element(2, 1));
            assert_eq!(split(&joined, &runs.each_ref()), runs);
        }
    }
}
