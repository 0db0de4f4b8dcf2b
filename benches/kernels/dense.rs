//! The dense product over 1 GiB, beside a loop that only reads it.

use std::hint::black_box;

use bytes::Bytes;
use pirql_benches::{Outcome, Report, duration, race, ratio};
use pirql_kernels::{Backend, Cpu, Pages};
use pirql_math::field::F64;
use pirql_math::{Field, Vectors};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use rayon::prelude::*;

use crate::operands::{elements, vectors};

/// As many pages as words in a page, as the builder balances them.
const SIDE: usize = 1 << 14;
const LOOKUPS: usize = 16;

/// Other machines share the memory, so the median needs many runs.
const TURNS: usize = 31;

pub(crate) fn run() -> Outcome {
    let mut bytes = vec![0; 4 * SIDE * SIDE + 64];
    SmallRng::seed_from_u64(0).fill_bytes(&mut bytes);
    // Stored pages start on a cache line.
    let start = bytes.as_ptr().addr().wrapping_neg() % 64;
    let bytes = Bytes::from(bytes).slice(start..start + 4 * SIDE * SIDE);
    let (pages, cpu) = (
        Pages::new(bytes, SIDE).ok_or("the pages are whole")?,
        Cpu::detect(),
    );
    let [one, many] = [1, LOOKUPS].map(|lookups| vectors(Field::Bits64, 2 * lookups, SIDE));
    for shares in [&one, &many] {
        check(&pages, shares, &cpu.dense(&pages, shares)?);
    }
    let bytes = pages.bytes();
    let [straight, four_ways, alone, together] = race(
        [
            &mut || _ = black_box(read::<1>(bytes)),
            &mut || _ = black_box(read::<4>(bytes)),
            &mut || _ = black_box(cpu.dense(&pages, &one)),
            &mut || _ = black_box(cpu.dense(&pages, &many)),
        ],
        TURNS,
    );
    // The faster of the two loops stands for the memory's bandwidth.
    let read = straight.min(four_ways);
    let speed = |time: std::time::Duration| {
        format!(
            "{:.1}",
            pages.bytes().len() as f64 / time.as_secs_f64() / 1e9
        )
    };
    let table = Report::new(
        "One pass over 1 GiB on all cores",
        &["work", "time", "GB/s", "throughput"],
    );
    table.row(
        "only reading it",
        &[duration(read), speed(read), String::new()],
    );
    table.row(
        "one lookup, with its check",
        &[
            duration(alone),
            speed(alone),
            format!("{} of reading", ratio(read, alone)),
        ],
    );
    table.row(
        format!("{LOOKUPS} lookups in one pass"),
        &[
            duration(together),
            speed(together),
            format!(
                "{} of one at a time",
                ratio(alone * LOOKUPS as u32, together)
            ),
        ],
    );
    Ok(())
}

/// Reads every byte, each core from this many places at once.
fn read<const STREAMS: usize>(bytes: &[u8]) -> u64 {
    let part = |part: &[u8]| {
        let lines = part.as_chunks::<8>().0.as_chunks::<8>().0;
        let length = lines.len() / STREAMS;
        let streams: [_; STREAMS] = std::array::from_fn(|nth| &lines[nth * length..][..length]);
        let mut sums = [0u64; 8];
        for line in 0..length {
            for stream in streams {
                sums = std::array::from_fn(|at| sums[at] ^ u64::from_le_bytes(stream[line][at]));
            }
        }
        sums.into_iter().fold(0, |all, sum| all ^ sum)
    };
    bytes
        .par_chunks(bytes.len() / rayon::current_num_threads().next_power_of_two())
        .map(part)
        .reduce(|| 0, |a, b| a ^ b)
}

/// Recomputes some words of each vector's answer in `ark-ff`.
fn check(pages: &Pages, shares: &Vectors, answer: &Vectors) {
    let words = pages.bytes().as_chunks().0;
    for nth in 0..shares.count() {
        let (shares, answer) = (elements::<F64>(shares, nth), elements::<F64>(answer, nth));
        for word in (nth..SIDE).step_by(1021) {
            let column = words[word..]
                .iter()
                .step_by(SIDE)
                .map(|&word| F64::from(u32::from_le_bytes(word)));
            assert_eq!(
                column
                    .zip(&shares)
                    .map(|(word, share)| word * share)
                    .sum::<F64>(),
                answer[word]
            );
        }
    }
}
