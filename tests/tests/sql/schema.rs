//! The schema file, and the plans that it makes possible.

use pirql::Builder;
use pirql_tests::{Oracle, RandomTable};

use crate::support::{assert_says, batch, explained, flights, integers, rows};

#[tokio::test]
async fn a_schema_file_reads_joins_and_drops_tables() {
    let folder = tempfile::tempdir().unwrap();
    let schema = "
        CREATE EXTERNAL TABLE sales (shop VARCHAR, amount DECIMAL(9, 2), sold DATE, units SMALLINT)
            STORED AS CSV LOCATION 'sales.txt' OPTIONS ('format.has_header' 'false', 'format.delimiter' '|', 'null' '-');
        CREATE EXTERNAL TABLE shops STORED AS JSON LOCATION 'shops.jsonl';
        CREATE TABLE joined AS SELECT city, amount, sold, units FROM sales JOIN shops USING (shop);
        DROP TABLE sales, shops;
        CREATE INDEX by_city ON joined (city) INCLUDE (amount, units);";
    for (name, text) in [
        ("schema.sql", schema),
        (
            "sales.txt",
            "01|9.50|2024-03-01|1\n01|0.25|2024-03-02|-\n02|4.00|2024-03-02|3\n",
        ),
        (
            "shops.jsonl",
            "{\"shop\":\"01\",\"City\":\"Ulm\"}\n{\"shop\":\"02\",\"City\":\"Bonn\"}\n",
        ),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let database = Builder::new()
        .schema_file(folder.path().join("schema.sql"))
        .build()
        .await
        .unwrap();
    let description = database.description();
    assert_eq!(
        description
            .tables
            .iter()
            .map(|table| (table.name.as_str(), table.records))
            .collect::<Vec<_>>(),
        [("joined", 3)]
    );
    assert_eq!(
        description.keywords[0].holds,
        [
            "count(*)",
            "count, sum, min, max of amount",
            "count, sum, min, max of units"
        ]
    );
    let client = database.client();
    assert_eq!(
        rows(
            &client,
            "SET plan = 'lookup'; SELECT SUM(amount), COUNT(units) FROM joined WHERE city = 'Ulm'"
        )
        .await,
        ["9.75|1"]
    );
    assert_says(
        client
            .query("SELECT MAX(sold) FROM joined WHERE city = 'Ulm'")
            .await
            .unwrap_err(),
        &["no lookup"],
    );
}

#[tokio::test]
async fn views_filter_compute_and_stack() {
    let views = "
        CREATE VIEW moving AS SELECT id, tiny, small / tiny AS speed, upper(name) AS shout FROM t WHERE tiny <> 0;
        CREATE VIEW fast (key, pace) AS SELECT id, speed * 2 FROM moving WHERE speed > 10;
        CREATE VIEW monthly AS SELECT date_trunc('month', moment) AS month, price FROM t;";
    let table = RandomTable::random(3, 400);
    let oracle = Oracle::new(&[("t", table.batch.clone())], views).await;
    let indexed = table
        .builder()
        .schema(views)
        .index("moving.speed")
        .index("fast.key")
        .index("monthly.month");
    for (builder, plan) in [
        (table.builder().schema(views).servers(2), "scan"),
        (indexed.clone(), "scan"),
        (indexed, "lookup"),
    ] {
        let client = builder.build().await.unwrap().client();
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
        for sql in [
            "SELECT COUNT(*), MAX(tiny) FROM moving WHERE speed > 3",
            "SELECT COUNT(*), SUM(speed), MIN(speed) FROM moving",
            "SELECT SUM(pace) FROM fast WHERE key < 300",
            "SELECT month, AVG(price) FROM monthly WHERE month IN ('2024-03-01', '2024-04-01') GROUP BY month",
        ] {
            oracle.check(&client, sql).await;
        }
    }
}

#[tokio::test]
async fn measures_match_by_structure_and_not_by_name() {
    let table = batch([("k", integers(6, |n| n % 2)), ("d", integers(6, |n| n))]);
    let builder = Builder::new()
        .table("t", [table])
        .schema("SELECT SUM(d * (1 - d)) FROM t WHERE k = ?");
    let client = builder.build().await.unwrap().client();
    for (aggregate, plan, expected) in [
        ("SUM(d * (1 - d))", "lookup", "-26"),
        ("AVG(t.d * (1-d)) * 3", "lookup", "-26.0"),
        ("SUM(d * 1 - d)", "scan", "0"),
    ] {
        let result = client
            .query(&format!("SELECT {aggregate} FROM t WHERE k = 1"))
            .await
            .unwrap();
        assert_eq!(
            (
                result.stats().plan.as_str(),
                &pirql_tests::rows(&result)[0][..]
            ),
            (plan, expected)
        );
    }
}

#[tokio::test]
async fn a_measure_that_fails_on_some_record_is_left_out_and_still_answered() {
    let table = batch([
        ("a", integers(6, |n| 12 * n)),
        ("b", integers(6, |n| n % 3)),
    ]);
    let sql = "SELECT SUM(a / b) FROM t WHERE b <> 0";
    let database = Builder::new()
        .table("t", [table])
        .schema(sql)
        .build()
        .await
        .unwrap();
    assert_says(
        &database.notes()[0],
        &["a / b is not stored", "Divide by zero"],
    );
    assert_eq!(rows(&database.client(), sql).await, ["102"]);
}

#[tokio::test]
async fn an_example_that_must_scan_gets_a_fold_with_the_same_answers() {
    let table = RandomTable::extreme(5, 3000);
    let examples = [
        "SELECT kind, SUM(small), AVG(wide), COUNT(name), MAX(tiny) FROM t WHERE tiny > 0 AND flag IS NOT NULL GROUP BY kind",
        "SELECT MEDIAN(tiny), COUNT(*), AVG(natural) FROM v WHERE label < 'ab' AND kind <> 'B'",
        "SELECT COUNT(*) FROM t WHERE id > small OR id = 0",
    ];
    let oracle = Oracle::of(&table).await;
    for (servers, bits) in [(2, 64), (4, 64), (5, 256)] {
        let database = table
            .builder()
            .schema(examples.join(";"))
            .servers(servers)
            .field_bits(bits)
            .build()
            .await
            .unwrap();
        let folds = &pirql::internal::stored(&database).catalog().tables[0].folds;
        assert_eq!(
            folds.len(),
            2,
            "the last example has too many combinations to gain"
        );
        assert!(
            folds
                .iter()
                .all(|fold| fold.words.iter().any(|word| word.sum.high.is_some()))
        );

        let client = database.client();
        client.query("SET max_download = 0").await.unwrap();
        for sql in examples.into_iter().chain([
            "SELECT flag, SUM(small) FROM t GROUP BY flag",
            "SELECT SUM(id) FROM t WHERE flag",
        ]) {
            assert_eq!(oracle.check(&client, sql).await.stats().plan, "scan");
        }
    }
}

#[tokio::test]
async fn the_planner_fits_factors_to_the_degree_and_groups_the_rest() {
    // A pattern can be met neither by slices nor by the rows of a key.
    let three = "SELECT COUNT(*) FROM flights \
                 WHERE tailnum LIKE 'N5%' AND dest LIKE 'SF%' AND origin LIKE 'J%'";
    for (servers, sql, degree, learned) in [
        (
            2,
            three,
            "1",
            "filtered on flights.tailnum; that you grouped by dest, origin",
        ),
        (
            4,
            three,
            "2",
            "filtered on flights.tailnum and flights.dest; that you grouped by origin",
        ),
        (
            4,
            "SELECT COUNT(*) FROM flights WHERE carrier = 'HA' OR dest = 'HNL'",
            "1",
            "scanned flights; that you grouped by carrier, dest",
        ),
        (
            4,
            "SELECT COUNT(*) FROM flights WHERE hour > month AND dest = 'SFO'",
            "1",
            "filtered on flights.dest; that you grouped by hour, month",
        ),
    ] {
        let client = flights().servers(servers).build().await.unwrap().client();
        client.query("SET max_download = 0").await.unwrap();
        assert_eq!(explained(&client, sql, "degree").await, degree);
        assert_says(explained(&client, sql, "servers learn").await, &[learned]);
    }
}

#[tokio::test]
async fn rows_bring_back_only_the_columns_that_are_used() {
    let client = flights().build().await.unwrap().client();
    let sfo = "SELECT * FROM flights WHERE dest = 'SFO'";
    for (sql, grouped) in [
        (
            format!("SELECT SUM(hour) FROM ({sfo} UNION ALL {sfo}) both_"),
            "grouped by hour;",
        ),
        (
            format!("SELECT EXISTS ({sfo})"),
            "1 page of keyword flights.dest &",
        ),
        (
            "SELECT RANK() OVER (ORDER BY hour) FROM flights WHERE dest = 'SFO'".to_owned(),
            "grouped by hour;",
        ),
    ] {
        assert_says(
            explained(&client, &sql, "servers learn").await + " &",
            &[grouped],
        );
    }
}

#[tokio::test]
async fn the_planner_picks_the_cheaper_of_lookup_and_scan() {
    let client = flights()
        .index("tailnum")
        .index("carrier,dest")
        .build()
        .await
        .unwrap()
        .client();
    let many: Vec<String> = (0..200).map(|n| format!("'N{n}'")).collect();
    for (test, plan, learned) in [
        ("tailnum = 'N725MQ'".to_owned(), "lookup", "1 page of"),
        (
            "tailnum BETWEEN 'N3' AND 'N6'".to_owned(),
            "lookup",
            "2 pages of",
        ),
        (
            "carrier = 'DL' AND dest >= 'M'".to_owned(),
            "lookup",
            "2 pages of keyword flights.carrier,dest",
        ),
        (
            format!("tailnum IN ({})", many.join(", ")),
            "scan",
            "filtered on flights.tailnum",
        ),
        (
            "dest = 'SFO'".to_owned(),
            "scan",
            "filtered on flights.dest",
        ),
    ] {
        let sql = format!("SELECT SUM(distance), MAX(hour) FROM flights WHERE {test}");
        assert_eq!(explained(&client, &sql, "plan").await, plan, "{sql}");
        assert_says(explained(&client, &sql, "servers learn").await, &[learned]);
    }
}
