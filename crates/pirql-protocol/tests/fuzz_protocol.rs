//! Runs the protocol's fuzz targets on their seeds, and on what the fuzzer has found.

#[path = "../../../fuzz/src/protocol/mod.rs"]
mod protocol;
#[path = "../../../fuzz/replay.rs"]
mod replay;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::replay::check_target;

#[test]
fn queries() {
    check_target("query", protocol::check_query);
}

#[test]
fn answers() {
    check_target("answer", protocol::check_answer);
}

#[test]
fn catalogs() {
    check_target("catalog", protocol::check_catalog);
}

#[test]
fn catalog_edits() {
    check_target("catalog_edits", protocol::check_catalog_edits);
}

#[test]
fn pages() {
    check_target("page", protocol::check_page);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The seeds of this target make no edit, so these inputs keep the code for edits in use.
    #[test]
    fn no_edit_to_a_catalog_causes_a_panic(input in vec(any::<u8>(), 5..14)) {
        protocol::check_catalog_edits(&input);
    }
}
