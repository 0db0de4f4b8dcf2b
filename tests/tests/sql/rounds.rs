//! Plans of several rounds and reads: their settings, their `EXPLAIN`, and what servers see.

use pirql::internal::with_slices;
use pirql::{Builder, Database, Error};
use pirql_tests::{Event, Oracle, Recorder};
use pirql_values::wording::size;

use crate::support::{assert_says, batch, explained, integers, scatter, texts};

const RECORDS: i64 = 30_000;

const MEDIAN: &str = "SELECT MEDIAN(amount) FROM sales WHERE region = 1";

const ABOVE_AVERAGE: &str =
    "SELECT COUNT(*) FROM sales WHERE amount > (SELECT AVG(amount) FROM sales WHERE region = 1)";

/// A table that is large enough for slices to be the cheapest plan. A fifth of it has shop 0.
async fn sales() -> (Database, Oracle) {
    let table = batch([
        ("id", integers(RECORDS, |id| id)),
        ("region", integers(RECORDS, |id| scatter(id, 1, 4))),
        ("amount", integers(RECORDS, |id| scatter(id, 2, 1_000_000))),
        ("shop", integers(RECORDS, shop)),
        (
            "note",
            texts(RECORDS, |id| format!("note {}", scatter(id, 4, 1 << 30))),
        ),
    ]);
    let builder = Builder::new()
        .table("sales", [table.clone()])
        .index("region");

    // The slices are of the usual size, and the chunks are small enough that there are several.
    let builder = with_slices(builder, 6, 4096);
    let oracle = Oracle::new(&[("sales", table)], "").await;
    (builder.build().await.unwrap(), oracle)
}

fn shop(id: i64) -> i64 {
    if id % 5 == 0 { 0 } else { scatter(id, 3, 9000) }
}

fn rounds(seen: &[Event]) -> usize {
    let rounds = seen.iter().filter(|event| matches!(event, Event::Round(_)));
    rounds.count()
}

#[tokio::test]
async fn max_rounds_bounds_the_rounds_or_is_named() {
    let (database, oracle) = sales().await;
    for sql in [MEDIAN, ABOVE_AVERAGE] {
        for most in [2, 1] {
            let script = format!("SET max_rounds = {most}; {sql}");
            let (seen, result) = Recorder::run(&database, &script).await;
            oracle.compare(&sql.into(), &result.unwrap()).await;
            assert!(rounds(&seen) <= most, "{script}");
            assert_eq!(rounds(&seen) == 2, most == 2, "{script}");
        }
    }

    // With one round and no read, nothing can feed the filter.
    for no_read in ["SET plan = 'scan'", "SET max_download = 0"] {
        let script = format!("SET max_rounds = 1; {no_read}; {ABOVE_AVERAGE}");
        let (seen, result) = Recorder::run(&database, &script).await;
        assert_eq!(seen, []);
        let error = result.unwrap_err();
        assert_says(&error, &["max_rounds"]);
        assert_eq!(error.schema_line(), None);
    }
}

#[tokio::test]
async fn max_rows_makes_top_rows_cheap_and_is_named_when_it_is_too_small() {
    let (database, oracle) = sales().await;
    let client = database.client();
    let top = "SELECT id, note FROM sales WHERE region = 1 ORDER BY amount DESC, id LIMIT";
    let five = format!("{top} 5");

    client.query("SET plan = 'scan'").await.unwrap();
    let unbounded = oracle.check(&client, five.as_str()).await;
    client.query("SET max_rows = 5").await.unwrap();
    let bounded = oracle.check(&client, five.as_str()).await;
    assert!(bounded.stats().bytes_down < unbounded.stats().bytes_down / 2);
    assert_says(explained(&client, &five, "max_rows").await, &["room for 5"]);

    for limit in ["500", "3 OFFSET 500"] {
        let error = client.query(&format!("{top} {limit}")).await.unwrap_err();
        assert!(error.is_after_exchange());
        assert_says(error, &["max_rows"]);
    }

    client.query("RESET max_rows").await.unwrap();
    oracle.check(&client, format!("{top} 500").as_str()).await;
}

/// Only the rows that a statement returns count toward the setting, not all that it passes over.
#[tokio::test]
async fn max_rows_is_enough_for_a_few_rows_of_a_common_key() {
    let (database, oracle) = sales().await;
    let client = database.client();
    client.query("SET max_rows = 5").await.unwrap();
    client.query("SET plan = 'scan'").await.unwrap();
    for sql in [
        "SELECT id FROM sales WHERE shop = 0 ORDER BY amount DESC, id LIMIT 5",
        "SELECT id FROM sales WHERE amount > 1000 ORDER BY id LIMIT 5",
        "SELECT amount FROM sales WHERE shop = 0 AND id % 10000 = 5",
        "SELECT id FROM sales WHERE shop = 0 QUALIFY RANK() OVER (ORDER BY amount) <= 2",
        "SELECT id FROM sales WHERE shop = 0 QUALIFY DENSE_RANK() OVER (ORDER BY amount) <= 2",
        "SELECT id FROM sales WHERE shop = 0 \
         QUALIFY ROW_NUMBER() OVER (PARTITION BY id / 10000 ORDER BY amount, id) = 1",
        "SELECT SUM(amount) FROM sales WHERE shop = 0",
    ] {
        oracle.check(&client, sql).await;
    }
}

#[tokio::test]
async fn max_download_refuses_a_larger_read_and_names_its_size() {
    let (database, oracle) = sales().await;
    let sql = "SELECT COUNT(*) FROM sales WHERE note LIKE '%77%'";
    let (seen, result) = Recorder::run(&database, &format!("SET plan = 'read'; {sql}")).await;
    let result = result.unwrap();
    oracle.compare(&sql.into(), &result).await;
    assert_eq!(result.stats().plan, "read");
    assert_eq!(rounds(&seen), 0);

    let bytes = result.stats().bytes_downloaded;
    let within = format!("SET plan = 'read'; SET max_download = {bytes}; {sql}");
    assert_eq!(Recorder::run(&database, &within).await.0, seen);

    let past = format!("SET plan = 'read'; SET max_download = {}; {sql}", bytes - 1);
    let (seen, result) = Recorder::run(&database, &past).await;
    assert_eq!(seen, []);
    assert!(matches!(result, Err(Error::Refused { .. })));
    let error = result.unwrap_err();
    assert_says(&error, &["max_download", &bytes.to_string()]);
    assert_eq!(error.schema_line(), None, "no index makes a read smaller");
}

#[tokio::test]
async fn bad_values_of_the_settings_are_refused_by_name() {
    let builder = Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k");
    let client = builder.build().await.unwrap().client();
    for (name, value) in [
        ("max_rounds", "0"),
        ("max_rounds", "65"),
        ("max_rows", "0"),
        ("max_rows", "4294967296"),
        ("max_download", "-1"),
        ("max_download", "'much'"),
    ] {
        let error = client.query(&format!("SET {name} = {value}")).await;
        assert_says(error.unwrap_err(), &[name, "takes a number"]);
    }
    assert_eq!(client.settings(), pirql::Settings::default());
}

#[tokio::test]
async fn explain_gives_the_rounds_the_traffic_and_the_download() {
    let (database, _) = sales().await;
    let point = "SELECT note FROM sales WHERE id = 7";
    for (sql, expected_rounds) in [(point, 1), (MEDIAN, 2), (ABOVE_AVERAGE, 2)] {
        let (recorder, client) = Recorder::connect(&database);
        let said_rounds = explained(&client, sql, "rounds").await;
        let said_traffic = explained(&client, sql, "traffic").await;
        let said_download = explained(&client, sql, "the download").await;
        assert_eq!(recorder.take(), []);

        let stats = client.query(sql).await.unwrap().stats().clone();
        assert_eq!(rounds(&recorder.take()), expected_rounds, "{sql}");
        assert_eq!(said_rounds, expected_rounds.to_string(), "{sql}");

        // The traffic is an estimate, since the catalog does not give each answer's size.
        let traffic = 4 * (stats.bytes_up + stats.bytes_down) + stats.bytes_downloaded;
        let estimate = first_size(&said_traffic);
        assert!(
            traffic.abs_diff(estimate) <= traffic / 2,
            "{sql} moved {traffic}, and not {said_traffic}"
        );

        let (_, read) = Recorder::run(&database, &format!("SET plan = 'read'; {sql}")).await;
        let download = read.unwrap().stats().bytes_downloaded;
        assert!(
            said_download.starts_with(&size(download)),
            "{sql}: {said_download}"
        );
    }
}

/// The bytes that a text such as `about 1.50 MiB in all` names.
fn first_size(text: &str) -> u64 {
    let words: Vec<&str> = text.split(' ').collect();
    let units = ["bytes", "KiB", "MiB"];
    let power = units.iter().position(|unit| *unit == words[2]).unwrap();
    (words[1].parse::<f64>().unwrap() * 1024f64.powi(power as i32)) as u64
}

/// A statement with a hole, and some constants to put there.
struct Family {
    statement: &'static str,
    /// Each constant for which it succeeds.
    succeeds: &'static [&'static str],
    /// Each constant for which it fails, with some words of the error.
    fails: &'static [(&'static str, &'static str)],
}

const FAMILIES: [Family; 12] = [
    Family {
        statement: "SELECT * FROM sales WHERE id = ?",
        succeeds: &["7", "29999", "-1", "30000", "NULL"],
        fails: &[],
    },
    Family {
        statement: "SELECT SUM(shop) FROM sales WHERE amount BETWEEN ?",
        succeeds: &["5 AND 900000", "900000 AND 5", "500 AND 500", "-9 AND -8"],
        fails: &[],
    },
    Family {
        statement: "SELECT MEDIAN(amount), MIN(note) FROM sales WHERE region = ?",
        succeeds: &["1", "9", "NULL"],
        fails: &[],
    },
    Family {
        statement: "SELECT MEDIAN(amount) FROM sales WHERE 10 / (region - ?) > 1",
        succeeds: &["-1", "99"],
        fails: &[("2", "Divide by zero")],
    },
    Family {
        statement: "SELECT id FROM sales WHERE region = 1 ORDER BY amount, id LIMIT ?",
        succeeds: &["5", "0"],
        fails: &[("900", "max_rows"), ("-1", "LIMIT")],
    },
    Family {
        statement: "SELECT note FROM sales WHERE shop = ?",
        succeeds: &["17", "-1"],
        fails: &[("0", "max_rows")],
    },
    Family {
        statement: "SELECT id FROM sales \
                    QUALIFY ROW_NUMBER() OVER (PARTITION BY region ORDER BY amount, id) <= ?",
        succeeds: &["2", "0", "-1"],
        fails: &[("7000", "max_rows")],
    },
    Family {
        statement: "SELECT COUNT(*) FROM sales \
                    WHERE amount > (SELECT region FROM sales WHERE region < ? GROUP BY region)",
        succeeds: &["1", "0"],
        fails: &[("3", "more than one row")],
    },
    Family {
        statement: "SELECT MAX(id) FROM sales \
                    WHERE amount > (SELECT 900000000 / COUNT(*) FROM sales WHERE region = ?)",
        succeeds: &["1", "2"],
        fails: &[("9", "Divide by zero")],
    },
    Family {
        statement: "SELECT COUNT(*) FROM sales WHERE id < (SELECT COUNT(*) FROM sales \
                    WHERE amount > (SELECT 900000000 / COUNT(*) FROM sales WHERE region = ?))",
        succeeds: &["1", "2"],
        fails: &[("9", "Divide by zero")],
    },
    Family {
        statement: "SELECT SUM(amount) FROM sales \
                    WHERE id IN (SELECT id FROM sales WHERE shop = ?)",
        succeeds: &["17", "-1"],
        fails: &[("0", "max_rows")],
    },
    Family {
        statement: "SELECT COUNT(*) FROM sales WHERE amount < CAST(? AS BIGINT) AND region = 1",
        succeeds: &["'5000'", "'-1'"],
        fails: &[("'much'", "much")],
    },
];

#[tokio::test]
async fn a_miss_or_a_failure_looks_like_a_hit_in_every_round() {
    let (database, oracle) = sales().await;
    let settings = "SET plan = 'scan'; SET max_rows = 8";
    for family in FAMILIES {
        let mut views = Vec::new();
        for constant in family.succeeds {
            let sql = family.statement.replace('?', constant);
            let (seen, result) = Recorder::run(&database, &format!("{settings}; {sql}")).await;
            let result = result.unwrap_or_else(|error| panic!("{sql}\n{error}"));
            oracle.compare(&sql.as_str().into(), &result).await;
            views.push(seen);
        }
        for (constant, says) in family.fails {
            let sql = family.statement.replace('?', constant);
            let (seen, result) = Recorder::run(&database, &format!("{settings}; {sql}")).await;
            let error = result.expect_err(&sql);
            assert!(error.is_after_exchange(), "{sql}\n{error}");
            assert_says(error, &[says]);
            views.push(seen);
        }

        assert!(rounds(&views[0]) > 0, "{}", family.statement);
        for view in &views {
            assert_eq!(*view, views[0], "{}", family.statement);
        }
    }
}

#[tokio::test]
async fn a_read_downloads_every_chunk_whatever_its_constants_are() {
    let (database, _) = sales().await;
    for (statement, constants) in [
        ("SELECT id FROM sales LIMIT ?", ["30000", "1", "0"]),
        (
            "SELECT COUNT(*) FROM sales WHERE 10 / (id - ?) > 1",
            ["-1", "0", "29999"],
        ),
        (
            "SELECT MAX(note) FROM sales \
             WHERE id > (SELECT 9 / COUNT(*) FROM sales WHERE shop = ?)",
            ["0", "-1", "NULL"],
        ),
    ] {
        let mut views = Vec::new();
        for constant in constants {
            let script = format!("SET plan = 'read'; {}", statement.replace('?', constant));
            views.push(Recorder::run(&database, &script).await.0);
        }
        assert!(!views[0].is_empty());
        assert!(views.iter().all(|view| *view == views[0]), "{statement}");
    }
}
