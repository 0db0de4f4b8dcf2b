//! Seeded data and statements in the shapes of the Star Schema Benchmark (O'Neil, O'Neil and Chen).
//!
//! The tables have the benchmark's sizes, and those of its columns that its 13 queries read.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// All that is declared of the tables.
pub const KEYS: &str = "
    ALTER TABLE lineorder ADD FOREIGN KEY (lo_custkey) REFERENCES customer (c_custkey);
    ALTER TABLE lineorder ADD FOREIGN KEY (lo_suppkey) REFERENCES supplier (s_suppkey);
    ALTER TABLE lineorder ADD FOREIGN KEY (lo_partkey) REFERENCES part (p_partkey);
    ALTER TABLE lineorder ADD FOREIGN KEY (lo_orderdate) REFERENCES dates (d_datekey);
";

const REGIONS: [&str; 5] = ["AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"];

/// Seven years, each of twelve months of thirty days.
const DAYS: i64 = 7 * 360;

/// The five tables, by name. At scale 1, `lineorder` has six million records.
pub fn tables(scale: f64) -> Vec<(&'static str, Vec<RecordBatch>)> {
    let scaled = |records: f64| (records * scale).ceil() as i64;
    let customers = scaled(30_000.0);
    let suppliers = scaled(2_000.0).max(250);
    let parts = scaled(200_000.0);
    let lineorder = lineorder(scaled(6e6), [customers, suppliers, parts]);
    vec![
        ("lineorder", vec![lineorder]),
        ("customer", vec![places("c", "custkey", customers)]),
        ("supplier", vec![places("s", "suppkey", suppliers)]),
        ("part", vec![part(parts)]),
        ("dates", vec![dates()]),
    ]
}

/// The name and the text of each of the 13 statements.
pub fn statements() -> Vec<(String, String)> {
    let discounts = [
        "d_year = 1993 AND lo_discount BETWEEN 1 AND 3 AND lo_quantity < 25",
        "d_yearmonthnum = 199401 AND lo_discount BETWEEN 4 AND 6 AND lo_quantity BETWEEN 26 AND 35",
        "d_weeknuminyear = 6 AND d_year = 1994 AND lo_discount BETWEEN 5 AND 7 \
         AND lo_quantity BETWEEN 26 AND 35",
    ]
    .map(|filter| {
        format!(
            "SELECT SUM(lo_extendedprice * lo_discount) AS revenue FROM lineorder, dates \
             WHERE lo_orderdate = d_datekey AND {filter}"
        )
    });

    let brands = [
        "p_category = 'MFGR#12' AND s_region = 'AMERICA'",
        "p_brand1 BETWEEN 'MFGR#2221' AND 'MFGR#2228' AND s_region = 'ASIA'",
        "p_brand1 = 'MFGR#2239' AND s_region = 'EUROPE'",
    ]
    .map(|filter| {
        format!(
            "SELECT SUM(lo_revenue), d_year, p_brand1 FROM lineorder, dates, part, supplier \
             WHERE lo_orderdate = d_datekey AND lo_partkey = p_partkey AND lo_suppkey = s_suppkey \
             AND {filter} GROUP BY d_year, p_brand1 ORDER BY d_year, p_brand1"
        )
    });

    let years = "d_year >= 1992 AND d_year <= 1997";
    let cities = "(c_city = 'NATION 181' OR c_city = 'NATION 185') \
                  AND (s_city = 'NATION 181' OR s_city = 'NATION 185')";
    let trade = [
        (
            "nation",
            format!("c_region = 'ASIA' AND s_region = 'ASIA' AND {years}"),
        ),
        (
            "city",
            format!("c_nation = 'NATION 06' AND s_nation = 'NATION 06' AND {years}"),
        ),
        ("city", format!("{cities} AND {years}")),
        ("city", format!("{cities} AND d_yearmonth = '12/1997'")),
    ]
    .map(|(place, filter)| {
        format!(
            "SELECT c_{place}, s_{place}, d_year, SUM(lo_revenue) AS revenue \
             FROM customer, lineorder, supplier, dates WHERE lo_custkey = c_custkey \
             AND lo_suppkey = s_suppkey AND lo_orderdate = d_datekey AND {filter} \
             GROUP BY c_{place}, s_{place}, d_year ORDER BY d_year, revenue DESC"
        )
    });

    let makers = "s_region = 'AMERICA' AND (p_mfgr = 'MFGR#1' OR p_mfgr = 'MFGR#2')";
    let late = "(d_year = 1997 OR d_year = 1998)";
    let profits = [
        ("c_nation", makers.to_owned()),
        ("s_nation, p_category", format!("{makers} AND {late}")),
        (
            "s_city, p_brand1",
            format!("s_nation = 'NATION 06' AND {late} AND p_category = 'MFGR#14'"),
        ),
    ]
    .map(|(groups, filter)| {
        format!(
            "SELECT d_year, {groups}, SUM(lo_revenue - lo_supplycost) AS profit \
             FROM dates, customer, supplier, part, lineorder WHERE lo_custkey = c_custkey \
             AND lo_suppkey = s_suppkey AND lo_partkey = p_partkey AND lo_orderdate = d_datekey \
             AND c_region = 'AMERICA' AND {filter} \
             GROUP BY d_year, {groups} ORDER BY d_year, {groups}"
        )
    });

    let mut all = Vec::new();
    for (flight, own) in (1..).zip([&discounts[..], &brands, &trade, &profits]) {
        for (nth, sql) in (1..).zip(own) {
            all.push((format!("Q{flight}.{nth}"), sql.clone()));
        }
    }
    all
}

fn lineorder(records: i64, [customers, suppliers, parts]: [i64; 3]) -> RecordBatch {
    let mut rng = StdRng::seed_from_u64(1);
    let mut columns: [Vec<i64>; 9] = Default::default();
    let mut customer = 0;
    let mut date = 0;
    for record in 0..records {
        // An order has four lines on average, which share its customer and its date.
        if record == 0 || rng.random_bool(0.25) {
            customer = rng.random_range(0..customers);
            date = date_key(rng.random_range(0..DAYS));
        }
        let supplier = rng.random_range(0..suppliers);
        let part = rng.random_range(0..parts);
        let quantity = rng.random_range(1..=50);
        let discount = rng.random_range(0..=10);
        let unit = 90_000 + part / 10 % 20_001 + 100 * (part % 1000);
        let price = unit * quantity;
        let revenue = price * (100 - discount) / 100;
        let cost = unit * 6 / 10;
        let row = [
            customer, supplier, part, date, quantity, discount, price, revenue, cost,
        ];
        for (column, value) in columns.iter_mut().zip(row) {
            column.push(value);
        }
    }

    let names =
        "custkey suppkey partkey orderdate quantity discount extendedprice revenue supplycost";
    let names = names.split(' ').map(|name| format!("lo_{name}"));
    let arrays = columns.map(|column| Arc::new(Int64Array::from(column)) as ArrayRef);
    RecordBatch::try_from_iter(names.zip(arrays)).unwrap()
}

/// Customers or suppliers, in 250 cities of 25 nations.
fn places(prefix: &str, key: &str, records: i64) -> RecordBatch {
    let cities = drawn(records, 250);
    let columns = [
        (key, integers(0..records)),
        ("city", texts(&cities, |city| format!("NATION {city:03}"))),
        (
            "nation",
            texts(&cities, |city| format!("NATION {:02}", city / 10)),
        ),
        (
            "region",
            texts(&cities, |city| REGIONS[city as usize / 50].to_owned()),
        ),
    ];
    let named = columns.map(|(name, array)| (format!("{prefix}_{name}"), array));
    RecordBatch::try_from_iter(named).unwrap()
}

/// Parts of 1,000 brands, in 25 categories of 5 makers.
fn part(records: i64) -> RecordBatch {
    let maker = |brand: i64| format!("MFGR#{}", 1 + brand / 200);
    let category = |brand: i64| format!("{}{}", maker(brand), 1 + brand / 40 % 5);
    let brands = drawn(records, 1000);
    RecordBatch::try_from_iter([
        ("p_partkey", integers(0..records)),
        ("p_mfgr", texts(&brands, maker)),
        ("p_category", texts(&brands, category)),
        (
            "p_brand1",
            texts(&brands, |brand| {
                format!("{}{}", category(brand), 1 + brand % 40)
            }),
        ),
    ])
    .unwrap()
}

fn dates() -> RecordBatch {
    let keys: Vec<i64> = (0..DAYS).map(date_key).collect();
    RecordBatch::try_from_iter([
        ("d_datekey", integers(keys.iter().copied())),
        ("d_year", integers(keys.iter().map(|key| key / 10_000))),
        ("d_yearmonthnum", integers(keys.iter().map(|key| key / 100))),
        (
            "d_yearmonth",
            texts(&keys, |key| format!("{}/{}", key / 100 % 100, key / 10_000)),
        ),
        (
            "d_weeknuminyear",
            integers((0..DAYS).map(|day| 1 + day % 360 / 7)),
        ),
    ])
    .unwrap()
}

fn date_key(day: i64) -> i64 {
    (1992 + day / 360) * 10_000 + (1 + day / 30 % 12) * 100 + 1 + day % 30
}

/// So many random numbers below a bound.
fn drawn(count: i64, bound: i64) -> Vec<i64> {
    let mut rng = StdRng::seed_from_u64(count as u64);
    (0..count).map(|_| rng.random_range(0..bound)).collect()
}

fn integers(values: impl Iterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values))
}

fn texts(numbers: &[i64], text: impl Fn(i64) -> String) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(
        numbers.iter().copied().map(text),
    ))
}
