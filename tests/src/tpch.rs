//! TPC-H's `lineitem` and two of its queries, from `tpchgen`, with the benchmark's validation parameters.

use arrow::array::RecordBatch;
use tpchgen::generators::LineItemGenerator;
use tpchgen::q_and_a::queries;
use tpchgen_arrow::LineItemArrow;

/// The batches of `lineitem`. Scale 1 has six million records.
pub fn lineitem(scale: f64) -> impl Iterator<Item = RecordBatch> {
    LineItemArrow::new(LineItemGenerator::new(scale, 1, 1)).map(Result::unwrap)
}

/// The pricing summary report.
pub fn q1() -> String {
    queries::Q1.replace(":1", "90")
}

/// The forecast of a change in revenue.
pub fn q6() -> String {
    queries::Q6
        .replace(":1", "1994-01-01")
        .replace(":2", "0.06")
        .replace(":3", "24")
}
