//! TPC-H's tables and queries, from `tpchgen`, with the benchmark's validation parameters.

use arrow::array::RecordBatch;
use tpchgen::generators::{
    CustomerGenerator, LineItemGenerator, NationGenerator, OrderGenerator, PartGenerator,
    PartSuppGenerator, RegionGenerator, SupplierGenerator,
};
use tpchgen::q_and_a::{answers_sf1, queries};
use tpchgen_arrow::{
    CustomerArrow, LineItemArrow, NationArrow, OrderArrow, PartArrow, PartSuppArrow, RegionArrow,
    SupplierArrow,
};

/// The values of each query's parameters, from `:1` on.
const PARAMETERS: [&[&str]; 22] = [
    &["90"],
    &["15", "BRASS", "EUROPE"],
    &["BUILDING", "1995-03-15"],
    &["1993-07-01"],
    &["ASIA", "1994-01-01"],
    &["1994-01-01", "0.06", "24"],
    &["FRANCE", "GERMANY"],
    &["BRAZIL", "AMERICA", "ECONOMY ANODIZED STEEL"],
    &["green"],
    &["1993-10-01"],
    &["GERMANY", "0.0001"],
    &["MAIL", "SHIP", "1994-01-01"],
    &["special", "requests"],
    &["1995-09-01"],
    &["1996-01-01"],
    &[
        "Brand#45",
        "MEDIUM POLISHED",
        "49",
        "14",
        "23",
        "45",
        "19",
        "3",
        "36",
        "9",
    ],
    &["Brand#23", "MED BOX"],
    &["300"],
    &["Brand#12", "Brand#23", "Brand#34", "1", "10", "20"],
    &["forest", "1994-01-01", "CANADA"],
    &["SAUDI ARABIA"],
    &["13", "31", "23", "29", "30", "18", "17"],
];

/// The queries for which the benchmark asks only the first rows, and how many.
const LIMITS: [(usize, u32); 5] = [(2, 100), (3, 10), (10, 20), (18, 100), (21, 100)];

/// The batches of `lineitem`. Scale 1 has six million records.
pub fn lineitem(scale: f64) -> impl Iterator<Item = RecordBatch> {
    LineItemArrow::new(LineItemGenerator::new(scale, 1, 1)).map(Result::unwrap)
}

/// All eight tables, by name.
pub fn tables(scale: f64) -> Vec<(&'static str, Vec<RecordBatch>)> {
    fn all<E: std::fmt::Debug>(
        own: impl Iterator<Item = Result<RecordBatch, E>>,
    ) -> Vec<RecordBatch> {
        own.map(Result::unwrap).collect()
    }
    vec![
        ("lineitem", lineitem(scale).collect()),
        (
            "orders",
            all(OrderArrow::new(OrderGenerator::new(scale, 1, 1))),
        ),
        (
            "customer",
            all(CustomerArrow::new(CustomerGenerator::new(scale, 1, 1))),
        ),
        ("part", all(PartArrow::new(PartGenerator::new(scale, 1, 1)))),
        (
            "partsupp",
            all(PartSuppArrow::new(PartSuppGenerator::new(scale, 1, 1))),
        ),
        (
            "supplier",
            all(SupplierArrow::new(SupplierGenerator::new(scale, 1, 1))),
        ),
        (
            "nation",
            all(NationArrow::new(NationGenerator::new(scale, 1, 1))),
        ),
        (
            "region",
            all(RegionArrow::new(RegionGenerator::new(scale, 1, 1))),
        ),
    ]
}

/// One of the queries 1 to 22. The 15th is a script, which makes a view and drops it again.
pub fn query(number: usize) -> String {
    let mut sql = queries::query(number as i32).unwrap().replace(":s", "0");

    // From the last to the first, so that `:10` is not taken for `:1`.
    for (nth, value) in PARAMETERS[number - 1].iter().enumerate().rev() {
        sql = sql.replace(&format!(":{}", nth + 1), value);
    }
    match LIMITS.iter().find(|(own, _)| *own == number) {
        Some((_, rows)) => format!("{} limit {rows};", sql.trim_end().trim_end_matches(';')),
        None => sql,
    }
}

/// The benchmark's answer to a query at scale 1, with numbers rounded to two places.
pub fn answer(number: usize) -> Vec<Vec<&'static str>> {
    let lines = answers_sf1::answer(number as i32).unwrap().lines();
    let rows = lines.filter(|line| !line.trim().is_empty()).skip(1);
    rows.map(|row| row.split('|').map(str::trim).collect())
        .collect()
}

/// The pricing summary report.
pub fn q1() -> String {
    query(1)
}

/// The forecast of a change in revenue.
pub fn q6() -> String {
    query(6)
}
