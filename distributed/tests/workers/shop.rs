//! A large table of sales that refers to a small one of stores, and statements about them.

use std::fmt::Write;
use std::ops::Range;

use pirql::{Builder, Database};

use crate::site::Site;

pub(crate) const SALES: u64 = 48_000;

/// This gives the sales twelve segments.
pub(crate) const SEGMENT_RECORDS: u32 = 4000;

/// It has a foreign key, a view, an index, and a stored expression that reads a joined column.
pub(crate) const SCHEMA: &str = "
CREATE EXTERNAL TABLE stores STORED AS CSV LOCATION 'stores.csv';
CREATE EXTERNAL TABLE sales STORED AS CSV LOCATION 'sales.csv';
CREATE VIEW dear AS SELECT id, price * 2 AS twice FROM sales WHERE price > 900;
CREATE INDEX ON sales (kind);
SELECT region, sum(price * rate) FROM sales JOIN stores ON store = code WHERE kind = 'k1' GROUP BY 1;
";

/// Between them, these use lookups, scans, fetches, joins, two rounds and a read.
pub(crate) const STATEMENTS: [&str; 9] = [
    "SELECT count(*), sum(price) FROM sales WHERE kind = 'k3'",
    "SELECT kind, avg(price) FROM sales WHERE store < 20 AND price > 100 GROUP BY 1 ORDER BY 1",
    "SELECT * FROM sales WHERE id = 47001",
    "SELECT median(id) FROM sales WHERE kind = 'k2'",
    "SELECT region, sum(price * rate) FROM sales JOIN stores ON store = code GROUP BY 1 ORDER BY 1",
    "SELECT count(*) FROM sales JOIN stores ON store = code WHERE town = 'town 7' AND id > 9000",
    "SELECT count(*), sum(twice) FROM dear",
    "SELECT count(*) FROM sales WHERE (id + price) % 3 = 0",
    "SELECT count(*) FROM stores WHERE region = 'r2'",
];

/// Writes the files and `schema.sql`.
pub(crate) fn write(site: &Site) {
    let mut stores = "code,region,town,rate\n".to_owned();
    for code in 0..50 {
        writeln!(stores, "{code},r{},town {code},{}", code % 5, code % 3 + 1).unwrap();
    }
    site.write("stores.csv", stores);
    site.write("sales.csv", sales(0..SALES));
    site.write("schema.sql", SCHEMA);
}

/// A file of sales. Only late ones have NULLs, and no sale names the last ten stores.
pub(crate) fn sales(ids: Range<u64>) -> String {
    let mut text = "id,store,kind,price,note\n".to_owned();
    for id in ids {
        let mixed = id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let note = match id > 30_000 && id % 9 == 0 {
            true => String::new(),
            false => format!("note {}", mixed % 1500),
        };
        writeln!(
            text,
            "{id},{},k{},{},{note}",
            mixed % 40,
            id % 7,
            mixed % 997
        )
        .unwrap();
    }
    text
}

/// The arguments of a build with workers.
pub(crate) fn build_line(out: &str) -> String {
    format!("build --schema schema.sql --segment-records {SEGMENT_RECORDS} --out {out}")
}

/// Builds `schema.sql` in this process, with no worker.
pub(crate) async fn build_alone(site: &Site, folder: &str) -> Database {
    let builder = Builder::new().schema_file(site.path("schema.sql"));
    let builder = builder.segment_records(SEGMENT_RECORDS);
    builder.build_into(site.path(folder)).await.unwrap()
}

/// Checks that a build's summary has this database's digest.
pub(crate) fn assert_built(log: &str, expected: &Database) {
    let digest = expected.description().digest;
    assert!(log.contains(&format!("digest     {digest}")), "{log}");
}
