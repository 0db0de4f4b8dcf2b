//! Lookups and scans, and their answers.

use crate::assault::assault;
use crate::sample::{Sample, decode_answer, decode_query};

use pirql_math::Field;

#[test]
fn queries() {
    for sample in Field::ALL.map(Sample::new) {
        assault(&sample.query, |bytes| decode_query(bytes, &sample.catalog));
    }
}

#[test]
fn answers() {
    for sample in Field::ALL.map(Sample::new) {
        assault(&sample.answer, |bytes| {
            decode_answer(bytes, &sample.catalog, &sample.requests)
        });
    }
}
