//! The stored databases of format version 1, against which messages and pages are decoded.

use std::sync::LazyLock;

use pirql_protocol::Catalog;

/// A real catalog, with a query that was planned for it and the answer to that query.
pub(super) struct Sample {
    pub(super) catalog: Catalog,
    pub(super) query: &'static [u8],
    pub(super) answer: &'static [u8],
}

/// One database for two servers in the 64-bit field, and one for four in the 128-bit field.
pub(super) static SAMPLES: LazyLock<[Sample; 2]> = LazyLock::new(|| {
    let plain = include_bytes!("../../../tests/data/v1/database/catalog.json");
    let slots = include_bytes!("../../../tests/data/v1/slots/database/catalog.json");
    [
        Sample {
            catalog: Catalog::parse(plain).unwrap(),
            query: include_bytes!("../../../tests/data/v1/query-0.bin"),
            answer: include_bytes!("../../../tests/data/v1/answer-0.bin"),
        },
        Sample {
            catalog: Catalog::parse(slots).unwrap(),
            query: include_bytes!("../../../tests/data/v1/slots/query-0.bin"),
            answer: include_bytes!("../../../tests/data/v1/slots/answer-0.bin"),
        },
    ]
});
