//! Seeded random joins and subqueries, against DataFusion and against their twins.
//!
//! Twins differ in their secret constants, and in the contents of their local table.

use pirql::{Database, Error, QueryResult};
use pirql_tests::{Event, Harbour, JoinTrial, Recorder, Statement};

use crate::support::{shapes, with_scheme};

/// One statement's outcome, and what the servers saw of it.
struct Outcome {
    result: pirql::Result<QueryResult>,
    seen: Vec<Event>,
    /// How the result differs from DataFusion's, if it does.
    fault: Option<String>,
}

async fn run(harbour: &Harbour, database: &Database, shape: u64, secret: u64) -> Outcome {
    let JoinTrial { sql, settings } = JoinTrial::new(shape, secret);
    let watch = Harbour::watch(shape + secret);
    let (recorder, client) = Recorder::connect(database);
    client.register_batches("watch", [watch.clone()]).unwrap();
    client.set_settings(settings).unwrap();
    let result = client.query(&sql).await;

    let oracle = harbour.oracle(&watch).await;
    let fault = match &result {
        _ if !oracle.answers(&sql).await => None,
        Ok(result) => {
            let statement = Statement {
                sql,
                ordered: false,
            };
            oracle.difference(&statement, result).await
        }
        // A forced scan may need more rounds than it is allowed.
        Err(Error::Refused { reason, .. }) if reason.contains("max_rounds") => None,
        Err(error) => Some(format!("{sql}\n{error}")),
    };
    Outcome {
        result,
        seen: recorder.take(),
        fault,
    }
}

/// Runs so many shapes with their twins. Most must have a result, and none a wrong one.
pub(crate) async fn check(harbour: &Harbour, database: &Database, first: u64, count: u64) {
    let mut faults = Vec::new();
    let mut answered = 0;
    for shape in shapes(first, count) {
        let one = run(harbour, database, shape, 1).await;
        let twin = run(harbour, database, shape, 2).await;
        answered += usize::from(one.result.is_ok());
        if let Some(fault) = one.fault.or(twin.fault) {
            faults.push(format!("shape {shape}: {fault}"));
        }
        if one.seen != twin.seen {
            let sql = JoinTrial::new(shape, 1).sql;
            faults.push(format!(
                "shape {shape}: the servers tell twins apart\n{sql}"
            ));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
    assert!(answered * 10 >= shapes(first, count).count() * 9);
}

#[tokio::test]
async fn joins_with_no_keys_are_run_by_the_client() {
    let harbour = Harbour::new(1);
    let builder = with_scheme(harbour.builder(false), [4, 1, 1, 64]);
    check(&harbour, &builder.build().await.unwrap(), 1, 60).await;
}

#[tokio::test]
async fn joins_along_keys_are_planned_as_one_table() {
    for (seed, scheme) in [(2, [4, 1, 1, 64]), (3, [3, 2, 0, 128])] {
        let harbour = Harbour::new(seed);
        let builder = with_scheme(harbour.builder(true), scheme);
        check(&harbour, &builder.build().await.unwrap(), seed, 50).await;
    }
}

#[tokio::test]
async fn examples_derive_their_keys_and_store_their_conditions() {
    let harbour = Harbour::new(4);
    let mut builder = harbour.builder(false);
    for shape in shapes(4, 60) {
        builder = builder.example(JoinTrial::new(shape, 0).sql);
    }
    check(&harbour, &builder.build().await.unwrap(), 4, 60).await;
}
