//! Appends and merges, taken up by a live cluster one server at a time.

use std::cell::Cell;
use std::sync::Arc;

use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::{Client, Updater};
use pirql_tests::rows;

use crate::fleet::{Fleet, connect, counted, eventually, soon};

const FIRST: i64 = 2000;
const PART: i64 = 300;
const PARTS: i64 = 3;

fn part(nth: i64) -> Updater {
    let first = FIRST + nth * PART;
    let ids = Int64Array::from_iter_values(first..first + PART);
    let values = Int64Array::from_value(3, PART as usize);
    let columns = [("id", Arc::new(ids) as _), ("small", Arc::new(values) as _)];
    Updater::new().batches([RecordBatch::try_from_iter(columns).unwrap()])
}

/// The number of records, from a statement whose other results must fit that number.
async fn records(client: &Client) -> i64 {
    let sql = "SELECT count(*), sum(small), max(id) FROM t WHERE id >= 0";
    let row = rows(&soon(client.query(sql)).await.unwrap()).concat();
    let count: i64 = row.split('|').next().unwrap().parse().unwrap();
    assert_eq!(row, format!("{count}|{}|{}", 3 * count, count - 1));
    count
}

#[tokio::test]
async fn queries_stay_right_while_every_operator_appends() {
    let fleet = Fleet::start(&counted(FIRST, 3), &[]).await;
    let client = connect(&fleet.urls()).await;
    let is_done = Cell::new(false);

    let append = async {
        for nth in 0..PARTS {
            let mut digests = Vec::new();
            for id in 0..fleet.servers.len() {
                let updated = part(nth).append_to(fleet.folder(id)).await.unwrap();
                digests.push(updated.database.description().digest);
            }
            assert!(digests.iter().all(|digest| *digest == digests[0]));
            eventually(async || records(&client).await == FIRST + (nth + 1) * PART).await;
        }
        is_done.set(true);
    };
    let ask = async {
        let mut seen = Vec::new();
        while !is_done.get() {
            seen.push(records(&client).await);
        }
        seen
    };

    let seen = tokio::join!(append, ask).1;
    assert!(seen.is_sorted(), "{seen:?}");
    assert!(seen.iter().all(|count| (count - FIRST) % PART == 0));
    assert_eq!(client.description().tables[0].segments, [2000, 600, 300]);
}

#[tokio::test]
async fn a_client_downloads_only_the_new_segment() {
    let fleet = Fleet::start(&counted(FIRST, 3), &[]).await;
    let client = connect(&fleet.urls()).await;
    client.query("SET plan = 'read'").await.unwrap();
    let sql = "SELECT count(*) FROM t WHERE id % 2 = 0";
    client.query(sql).await.unwrap();

    for id in 0..fleet.servers.len() {
        part(0).append_to(fleet.folder(id)).await.unwrap();
    }
    let downloaded = Cell::new(0);
    eventually(async || {
        let result = client.query(sql).await.unwrap();
        downloaded.set(result.stats().bytes_downloaded);
        rows(&result) == ["1150"]
    })
    .await;

    let newcomer = connect(&fleet.urls()).await;
    newcomer.query("SET plan = 'read'").await.unwrap();
    let whole = newcomer.query(sql).await.unwrap().stats().bytes_downloaded;
    assert!((1..whole).contains(&downloaded.get()));
}
