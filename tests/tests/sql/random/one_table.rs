//! Random tables of every type, and statements that ask one of them by lookup and by scan.

use std::collections::HashMap;

use pirql::{Database, Error};
use pirql_tests::{Oracle, RandomTable, Recorder, Statement};

use crate::support::{gpu_client, shapes, with_scheme};

/// Servers, privacy, spare and field bits.
const SCHEMES: [[u32; 4]; 7] = [
    [4, 1, 1, 64],
    [2, 1, 0, 64],
    [7, 2, 1, 64],
    [5, 1, 0, 128],
    [3, 2, 0, 256],
    [3, 1, 1, 512],
    [9, 2, 0, 64],
];

const BATCHED: &str = "
    CREATE INDEX ON t (small) WITH (keyword = 'one');
    CREATE INDEX ON v (small) WITH (keyword = 'one');
    CREATE INDEX ON t (name) WITH (keyword = 'two');
    CREATE INDEX ON v (day) WITH (keyword = 'two');
    CREATE INDEX ON t (ratio) WITH (keyword = 'two');
    CREATE INDEX ON t (tiny, id) WITH (keyword = 'three');
    CREATE INDEX ON v (kind, price) WITH (keyword = 'three');";

/// How many statements each kind of plan answered.
#[derive(Default)]
struct Tried(HashMap<String, usize>);

impl Tried {
    /// Under each plan: the result is DataFusion's, and the twin's messages look the same.
    async fn all(
        &mut self,
        database: &Database,
        oracle: &Oracle,
        plans: &[&str],
        draw: impl Fn(u64) -> Statement,
    ) {
        let (statement, twin) = (draw(0), draw(1));
        for plan in plans {
            let (seen, result) =
                Recorder::run(database, &format!("SET plan = '{plan}'; {}", statement.sql)).await;
            let (twin_seen, twin_result) =
                Recorder::run(database, &format!("SET plan = '{plan}'; {}", twin.sql)).await;
            assert_eq!(seen, twin_seen, "{}\n{}", statement.sql, twin.sql);
            match (result, twin_result) {
                (Ok(result), Ok(twin_result)) => {
                    oracle.compare(&statement, &result).await;
                    if *plan == "lookup" {
                        oracle.compare(&twin, &twin_result).await;
                    }
                    *self.0.entry(result.stats().plan.clone()).or_default() += 1;
                }
                (Err(Error::Refused { .. }), Err(Error::Refused { .. })) if *plan == "lookup" => {
                    assert!(seen.is_empty())
                }
                (result, twin_result) => {
                    panic!(
                        "under {plan}: {}\n{result:?}\n{}\n{twin_result:?}",
                        statement.sql, twin.sql
                    )
                }
            }
        }
    }

    fn assert_at_least(&self, plan: &str, count: usize) {
        assert!(
            self.0.get(plan).is_some_and(|&tried| tried >= count),
            "too few by {plan}: {:?}",
            self.0
        );
    }
}

#[tokio::test]
async fn any_statement_on_the_default_indexes_under_every_scheme() {
    let mut tried = Tried::default();
    for (seed, scheme) in (0..).zip(SCHEMES) {
        let table = RandomTable::random(seed, 90);
        let (database, oracle) = (
            with_scheme(table.builder(), scheme).build().await.unwrap(),
            Oracle::of(&table).await,
        );
        for shape in shapes(seed, 40) {
            tried
                .all(&database, &oracle, &["auto"], |secret| {
                    Statement::random(&table, shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("scan", 200);
}

#[tokio::test]
async fn empty_one_row_and_extreme_tables() {
    let mut tried = Tried::default();
    for (seed, table) in (10..).zip([
        RandomTable::random(0, 0),
        RandomTable::random(1, 1),
        RandomTable::extreme(2, 1),
        RandomTable::extreme(3, 40),
        RandomTable::extreme(4, 200),
    ]) {
        let (database, oracle) = (
            table.builder().build().await.unwrap(),
            Oracle::of(&table).await,
        );
        for (shape, field) in shapes(seed, 30).zip(table.batch.schema_ref().fields().iter().cycle())
        {
            tried
                .all(&database, &oracle, &["auto"], |secret| {
                    Statement::random(&table, shape, secret)
                })
                .await;
            tried
                .all(&database, &oracle, &["lookup", "scan"], |secret| {
                    Statement::keyed(&table, &[field.name()], shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("lookup", 70);
}

#[tokio::test]
async fn keys_of_every_type_by_lookup_and_by_scan() {
    let mut tried = Tried::default();
    for (seed, scheme) in (20..).zip(SCHEMES) {
        let table = RandomTable::random(seed, 500);
        let (database, oracle) = (
            with_scheme(table.builder(), scheme).build().await.unwrap(),
            Oracle::of(&table).await,
        );
        for (shape, field) in shapes(seed, 30).zip(table.batch.schema_ref().fields().iter().cycle())
        {
            tried
                .all(&database, &oracle, &["lookup", "scan"], |secret| {
                    Statement::keyed(&table, &[field.name()], shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("lookup", 100);
}

#[tokio::test]
async fn composite_keys() {
    let keys: [&[&str]; 4] = [
        &["tiny", "id"],
        &["flag", "kind", "small"],
        &["label", "name"],
        &["day", "ratio"],
    ];
    let mut tried = Tried::default();
    for (seed, key) in (30..).zip(keys) {
        let (table, columns) = (RandomTable::random(seed, 700), key.join(","));
        let database = table
            .builder()
            .index(&columns)
            .index(format!("v.{columns}"))
            .build()
            .await
            .unwrap();
        let oracle = Oracle::of(&table).await;
        for shape in shapes(seed, 30) {
            tried
                .all(&database, &oracle, &["lookup", "scan"], |secret| {
                    Statement::keyed(&table, key, shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("lookup", 90);
}

#[tokio::test]
async fn batched_keywords_in_slots_and_end_to_end() {
    let keys: [&[&str]; 6] = [
        &["small"],
        &["name"],
        &["day"],
        &["ratio"],
        &["tiny", "id"],
        &["kind", "price"],
    ];
    let mut tried = Tried::default();
    for (seed, scheme) in (40..).zip(SCHEMES) {
        let table = RandomTable::random(seed, 200);
        let database = with_scheme(table.builder(), scheme)
            .schema(BATCHED)
            .build()
            .await
            .unwrap();
        let oracle = Oracle::of(&table).await;
        for (shape, key) in shapes(seed, 18).zip(keys.iter().cycle()) {
            tried
                .all(&database, &oracle, &["auto"], |secret| {
                    Statement::random(&table, shape, secret)
                })
                .await;
            tried
                .all(&database, &oracle, &["lookup", "scan"], |secret| {
                    Statement::keyed(&table, key, shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("lookup", 40);
}

#[tokio::test]
async fn statements_that_are_their_own_examples() {
    let mut tried = Tried::default();
    for seed in 50..54 {
        let table = RandomTable::random(seed, 300);
        let draw = |shape: u64, secret| match shape % 3 {
            0 => Statement::keyed(&table, &["tiny", "name"], shape, secret),
            _ => Statement::random(&table, shape, secret),
        };
        let examples: String = shapes(seed, 36)
            .map(|shape| pirql::internal::example_of(&draw(shape, 0).sql).unwrap())
            .collect();
        let (database, oracle) = (
            table.builder().schema(examples).build().await.unwrap(),
            Oracle::of(&table).await,
        );
        for shape in shapes(seed, 36) {
            tried
                .all(&database, &oracle, &["lookup", "auto"], |secret| {
                    draw(shape, secret)
                })
                .await;
        }
    }
    tried.assert_at_least("lookup", 80);
    tried.assert_at_least("read", 3);
}

#[tokio::test]
async fn on_the_gpu() {
    for (seed, scheme) in (60..).zip([[4, 1, 1, 64], [3, 1, 0, 256]]) {
        let table = RandomTable::random(seed, 150);
        let database = with_scheme(table.builder(), scheme)
            .schema(BATCHED)
            .build()
            .await
            .unwrap();
        let Some(client) = gpu_client(&database) else {
            return;
        };
        let (oracle, mut plans) = (Oracle::of(&table).await, Vec::new());
        for shape in shapes(seed, 20) {
            for statement in [
                Statement::random(&table, shape, 0),
                Statement::keyed(&table, &["small"], shape, 0),
            ] {
                let stats = oracle.check(&client, statement).await.stats().clone();
                assert!(
                    stats
                        .backend
                        .is_none_or(|backend| backend.starts_with("gpu"))
                );
                plans.push(stats.plan);
            }
        }
        assert!(plans.contains(&"lookup".to_owned()) && plans.contains(&"scan".to_owned()));
    }
}
