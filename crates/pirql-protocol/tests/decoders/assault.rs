//! Spoils valid bytes in many ways.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

const CASES: u32 = 600;

/// Lengths that would take gigabytes, as 32-bit numbers, varints and values.
const HUGE: [&[u8]; 6] = [
    &[0xff, 0xff, 0xff, 0xff],
    &[0xff, 0xff, 0xff, 0x7f],
    &[0, 0, 0, 0x40],
    &[0xff, 0xff, 0xff, 0xff, 0x0f],
    &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f],
    &[0xff; 20],
];

/// Checks that `decode` accepts `valid`. Then feeds it every prefix, a huge length at every place, random edits
/// and arbitrary bytes.
pub(crate) fn assault(valid: &[u8], decode: impl Fn(&[u8]) -> bool) {
    assert!(decode(valid));
    for at in 0..valid.len() {
        decode(&valid[..at]);
        for (huge, replaced) in HUGE
            .into_iter()
            .flat_map(|huge| [(huge, 1), (huge, huge.len())])
        {
            decode(
                &[
                    &valid[..at],
                    huge,
                    valid.get(at + replaced..).unwrap_or_default(),
                ]
                .concat(),
            );
        }
    }
    let edits = vec(
        (
            any::<Index>(),
            0..4usize,
            vec(prop_oneof![0..5u8, any::<u8>()], 0..4),
        ),
        1..5,
    );
    let edited = edits.prop_map(|edits| {
        edits
            .into_iter()
            .fold(valid.to_vec(), |mut bytes, (at, removed, inserted)| {
                let at = at.index(bytes.len() + 1);
                bytes.splice(at..bytes.len().min(at + removed), inserted);
                bytes
            })
    });
    let overwritten =
        vec((0..valid.len(), prop_oneof![0..5u8, any::<u8>()]), 1..4).prop_map(|writes| {
            let mut bytes = valid.to_vec();
            writes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            bytes
        });
    let arbitrary = (
        prop_oneof![Just(0), 0..valid.len()],
        vec(any::<u8>(), 0..200),
    )
        .prop_map(|(kept, rest)| [&valid[..kept], &rest].concat());
    for_all(edited, |bytes| _ = decode(&bytes));
    for_all(overwritten, |bytes| _ = decode(&bytes));
    for_all(arbitrary, |bytes| _ = decode(&bytes));
}

pub(crate) fn for_all<S: Strategy>(inputs: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases: CASES,
        failure_persistence: None,
        ..Config::default()
    };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let passes = |input| {
        test(input);
        Ok(())
    };
    runner.run(&inputs, passes).unwrap();
}
