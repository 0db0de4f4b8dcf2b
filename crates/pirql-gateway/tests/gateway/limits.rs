//! Limits, damaged messages, cancelling and stopping.

use pirql_tests::postgres::{Argument, Postgres};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::{ENDLESS, Running, connected};

#[tokio::test]
async fn a_connection_past_the_limit_is_refused_until_one_ends() {
    let gateway = Running::with_connections(1).await;
    let first = gateway.connect().await;
    let second = Postgres::connect(gateway.address, gateway.password(), &[]).await;
    assert_eq!(second.err().unwrap().code, "53300");

    first.leave().await;
    assert_eq!(gateway.connect().await.query("SELECT 1").await.ok(), ["1"]);
}

#[tokio::test]
async fn a_long_message_is_refused_by_its_header() {
    let (gateway, mut client) = connected().await;
    client.outgoing.extend(b"Q\x01\0\0\x01");
    let replies = client.replies().await;
    assert_eq!((replies.code(), replies.status), ("54000", None));

    let mut stranger = Postgres::open(gateway.address).await;
    stranger.outgoing.extend(b"GET / HTTP/1.1\r\n\r\n");
    assert_eq!(stranger.replies().await.code(), "08P01");
}

#[tokio::test]
async fn deep_nesting_is_refused_wherever_it_is() {
    let (_gateway, mut client) = connected().await;
    for table in ["t", "pg_class"] {
        for depth in [200, 20_000] {
            let tests = "1 = ANY(ARRAY[".repeat(depth / 2) + "1" + &"])".repeat(depth / 2);
            let replies = client.query(&format!("SELECT {tests} FROM {table}")).await;
            assert!(replies.error.unwrap().message.contains("nest"));
        }
    }
}

#[tokio::test]
async fn a_statement_that_is_not_utf8_is_refused_and_not_mended() {
    let (_gateway, mut client) = connected().await;
    client.outgoing.extend(b"Q\0\0\0\x0fSELECT '\xe9'\0");
    assert_eq!(client.replies().await.code(), "22021");
    assert_eq!(client.query("SELECT 'é'").await.ok(), ["é"]);
}

#[tokio::test]
async fn a_damaged_batch_gets_an_answer_or_an_error() {
    let gateway = Running::start().await;
    let mut random = StdRng::seed_from_u64(17);
    for _ in 0..40 {
        let mut client = gateway.connect().await;
        let values = [Argument::Binary(&[0, 2]), Argument::Text("{a,b}")];
        client.run("SELECT $1 WHERE 'a' = ANY($2)", &[21], &values);
        let place = random.random_range(0..client.outgoing.len());
        client.outgoing[place] = random.random();

        // Every byte is then read, so closing the socket cannot reset it. A panic would end the
        // connection with no message, and only a message that seems unfinished may do so too.
        let is_whole = has_whole_messages(&client.outgoing);
        client.outgoing.extend(b"S\0\0\0\x04");
        let first = client.leave().await.remove(0);
        assert!(first.status.is_some() || first.error.is_some() || !is_whole);
        assert!(first.error.is_none_or(|error| error.code != "XX000"));
    }
}

fn has_whole_messages(mut bytes: &[u8]) -> bool {
    while let Some([kind, length @ ..]) = bytes.first_chunk::<5>() {
        match bytes.get(1 + u32::from_be_bytes(*length) as usize..) {
            Some(rest) if *kind != b'X' => bytes = rest,
            _ => return false,
        }
    }
    bytes.is_empty()
}

#[tokio::test]
async fn the_right_key_cancels_a_statement_while_others_go_on() {
    let (gateway, mut client) = connected().await;
    let (process, secret) = client.key;
    client.run(ENDLESS, &[], &[]).send().await;
    gateway.until_asked().await;

    let mut other = gateway.connect().await;
    assert_eq!(other.query("SELECT 1").await.ok(), ["1"]);
    Postgres::cancel(gateway.address, (process, secret)).await;
    assert_eq!(client.sync().await.code(), "57014");

    // A request that comes between two batches is for neither.
    Postgres::cancel(gateway.address, (process, secret)).await;
    assert_eq!(client.query("SELECT 2").await.ok(), ["2"]);
}

#[tokio::test]
async fn a_wrong_key_cancels_nothing() {
    let (gateway, mut client) = connected().await;
    let (process, secret) = client.key;
    let count = "SELECT count(*) FROM t WHERE k = 2";
    client.run(count, &[], &[]).send().await;
    gateway.until_asked().await;

    Postgres::cancel(gateway.address, (process, !secret)).await;
    assert_eq!(client.run(count, &[], &[]).sync().await.ok(), ["2", "2"]);
}

#[tokio::test]
async fn a_stopping_gateway_finishes_the_batch_that_has_begun() {
    let (gateway, mut busy) = connected().await;
    let mut idle = gateway.connect().await;
    let count = "SELECT count(*) FROM t WHERE k = 2";
    busy.run(count, &[], &[]).send().await;
    gateway.until_asked().await;

    let stopping = tokio::spawn(gateway.stop());
    assert_eq!(idle.replies().await.code(), "57P01");
    assert_eq!(busy.run(count, &[], &[]).sync().await.ok(), ["2", "2"]);
    stopping.await.unwrap();
}

#[tokio::test]
async fn no_statement_reads_or_writes_a_file() {
    let (_gateway, mut client) = connected().await;
    let folder = tempfile::tempdir().unwrap();
    let [old, new] = ["old.csv", "new.csv"].map(|name| folder.path().join(name));
    std::fs::write(&old, "word\nhidden\n").unwrap();

    for template in [
        "SELECT * FROM 'OLD'",
        "SELECT * FROM \"OLD\"",
        "SELECT * FROM read_csv('OLD')",
        "SELECT * FROM pg_class, 'OLD'",
        "SELECT pg_read_file('OLD')",
        "CREATE TEMP TABLE x AS SELECT * FROM 'OLD'",
        "CREATE VIEW x AS SELECT * FROM 'OLD'",
        "CREATE EXTERNAL TABLE x STORED AS CSV LOCATION 'OLD'",
        "COPY t FROM 'OLD'",
        "COPY t TO 'NEW'",
        "COPY (SELECT 1) TO 'NEW' STORED AS CSV",
        "EXPLAIN COPY t TO 'NEW'",
        "COPY (COPY t TO 'NEW') TO STDOUT",
        "PREPARE x AS COPY t TO 'NEW'",
        "DECLARE x CURSOR FOR COPY t TO 'NEW'",
        "\\local OLD",
    ] {
        let sql = template.replace("OLD", old.to_str().unwrap());
        let replies = client
            .query(&sql.replace("NEW", new.to_str().unwrap()))
            .await;
        assert!(replies.error.is_some(), "{template}");
        assert!(!format!("{replies:?}").contains("hidden"), "{template}");
        assert!(!new.exists(), "{template}");
    }
}

#[track_caller]
fn assert_past_limit(replies: pirql_tests::postgres::Replies, says: &str) {
    assert_eq!(replies.code(), "54000");
    let message = replies.error.unwrap().message;
    assert!(message.contains(says), "{message}");
}

#[tokio::test]
async fn a_connection_holds_a_limited_number_of_statements_and_portals() {
    let (_gateway, mut client) = connected().await;
    for nth in 0..4096 {
        client.parse(&format!("s{nth}"), "BEGIN", &[]);
    }
    client.sync().await.ok();
    let replies = client.parse("more", "BEGIN", &[]).sync().await;
    assert_past_limit(replies, "4096 statements");
    client.query("DEALLOCATE s0").await.ok();
    client.parse("more", "BEGIN", &[]).sync().await.ok();

    for nth in 0..1025 {
        client.bind(&format!("p{nth}"), "s1", &[]);
    }
    assert_past_limit(client.sync().await, "1024 cursors");
}

#[tokio::test]
async fn parameters_settings_errors_and_logins_have_limits() {
    let (gateway, mut client) = connected().await;
    let replies = client.parse("", "SELECT $65536", &[]).sync().await;
    assert_past_limit(replies, "65535 parameters");

    let set = |bytes: usize| format!("SET application_name = '{}'", "x".repeat(bytes));
    client.query(&set(1024)).await.ok();
    assert_eq!(client.query(&set(1025)).await.code(), "22023");

    let unknown = format!("SELECT {} FROM t", "x".repeat(40_000));
    let error = client.query(&unknown).await.error.unwrap();
    assert!(error.message.len() < 17 << 10);

    let mut stranger = Postgres::open(gateway.address).await;
    stranger.outgoing.extend(10_001_u32.to_be_bytes());
    assert_eq!(stranger.replies().await.code(), "08P01");
}

#[tokio::test]
async fn a_query_of_the_system_tables_has_limited_rows_and_memory() {
    let (_gateway, mut client) = connected().await;
    let rows = "SELECT count(*) FROM generate_series(1, 1048577) n, pg_namespace";
    assert_past_limit(client.query(rows).await, "more than 1048576 rows");

    let sort = "SELECT repeat('x', 300) || n AS w FROM generate_series(1, 1000000) g (n), pg_am \
                ORDER BY w";
    assert_past_limit(client.query(sort).await, "too much memory");
}

#[tokio::test]
async fn logins_past_the_limit_wait_until_silent_ones_are_closed() {
    let gateway = Running::start().await;
    let mut silent = Vec::new();
    for _ in 0..64 {
        silent.push(Postgres::open(gateway.address).await);
    }

    let mut client = gateway.connect().await;
    assert_eq!(client.query("SELECT 1").await.ok(), ["1"]);
    assert_eq!(silent[0].replies().await.status, None);
}
