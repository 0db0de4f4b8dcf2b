//! What format version 1 stored and sent must keep its meaning.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pirql::internal::stored;
use pirql::{Database, Error};
use pirql_kernels::Cpu;
use pirql_math::{Field, ServerId, Vectors};
use pirql_protocol::Digest;
use pirql_protocol::catalog::{ColumnId, KeywordId, PageForm, TableId, WordId};
use pirql_protocol::message::{Answer, Arrangement, Factor, Header, Query, Request, Tally};
use pirql_server::Engine;
use pirql_tests::{Event, Recorder};

use crate::support::{assert_says, explained, rows};

/// The folder of each fixture, and how many statements it has.
fn fixtures() -> [(PathBuf, usize); 2] {
    let folder: PathBuf = [env!("CARGO_MANIFEST_DIR"), "data", "v1"].iter().collect();
    [(folder.join("slots"), 2), (folder, 9)]
}

#[tokio::test]
async fn the_stored_databases_open_whole_and_give_their_answers() {
    let with_keys = fixtures()[1].0.join("keys");
    let with_forms = fixtures()[1].0.join("forms");
    for (folder, statements) in fixtures()
        .into_iter()
        .chain([(with_keys, 8), (with_forms, 10)])
    {
        let database = Database::open(folder.join("database")).unwrap();
        database.verify().unwrap();
        let answers = fs::read_to_string(folder.join("answers.txt")).unwrap();
        assert_eq!(answers.split_terminator("\n\n").count(), statements);
        for case in answers.split_terminator("\n\n") {
            let (script, expected) = case.split_once('\n').unwrap();
            assert_eq!(
                rows(&database.client(), script).await.join("\n"),
                expected,
                "{script}"
            );
        }
    }
}

/// Such a database has no profiles, so it can be neither sliced nor read.
#[tokio::test]
async fn a_stored_database_keeps_its_plans_and_its_refusals() {
    let [_, (folder, _)] = fixtures();
    let database = Database::open(folder.join("database")).unwrap();

    // However the costs fall, the only plan for these is a plain scan in one round.
    for seed in 0..8 {
        let (recorder, client) = Recorder::connect(&database);
        let mut settings = client.settings();
        settings.scramble = Some(seed);
        settings.max_rows = Some(100);
        client.set_settings(settings).unwrap();
        for sql in [
            "SELECT MEDIAN(price) FROM t WHERE arr_delay > 3 OR month = 2",
            "SELECT arr_delay / 10, SUM(price * month) FROM t WHERE big > 5 GROUP BY 1",
            "SELECT dest, price FROM t WHERE arr_delay = 3 ORDER BY big LIMIT 2",
        ] {
            assert_eq!(explained(&client, sql, "plan").await, "scan");
            assert_eq!(explained(&client, sql, "the download").await, "");
            client.query(sql).await.unwrap();
            assert_one_plain_round(&recorder.take());
        }
    }

    for (script, says) in [
        (
            "SET max_bytes = 300; SELECT big, COUNT(*) FROM t WHERE month = 1 GROUP BY big",
            "past the size limit of 300",
        ),
        ("SET plan = 'read'; SELECT MAX(big) FROM t", "build again"),
    ] {
        let (seen, result) = Recorder::run(&database, script).await;
        assert_eq!(seen, []);
        assert!(matches!(result, Err(Error::Refused { .. })));
        assert_says(result.unwrap_err(), &[says]);
    }
}

/// Asserts that the servers saw one round, with only scans that release 0.1 could answer.
fn assert_one_plain_round(seen: &[Event]) {
    let mut rounds = 0;
    for event in seen {
        let Event::Round(servers) = event else {
            continue;
        };
        rounds += 1;
        for request in &servers[0].1 {
            let Request::Scan {
                sliced, tallies, ..
            } = request
            else {
                panic!("{request:?} is no scan");
            };
            assert!(sliced.is_empty());
            for tally in tallies {
                assert!(tally.derived.is_empty() && tally.products.is_empty());
            }
        }
    }
    assert_eq!(rounds, 1);
}

#[test]
fn the_stored_queries_get_the_stored_answers() {
    let arrangements = fixtures().map(|(folder, _)| replay(&folder));
    assert_eq!(arrangements, [Arrangement::Slots, Arrangement::EndToEnd]);
}

/// Returns how the scan among the queries arranges its indexes.
fn replay(folder: &Path) -> Arrangement {
    let database = Database::open(folder.join("database")).unwrap();
    let mut arrangement = None;
    let (stored, catalog) = (stored(&database), stored(&database).catalog());
    let engine = Engine::new(Arc::clone(stored), Arc::new(Cpu::detect()));
    for server in catalog.scheme.server_ids() {
        let [message, answer] = ["query", "answer"]
            .map(|kind| fs::read(folder.join(format!("{kind}-{}.bin", server.0))).unwrap());
        assert_eq!(engine.answer(server, &message).unwrap(), answer);
        let query = Query::decode(&message, catalog).unwrap();
        assert_eq!(query.encode(), message);
        let requests = || query.requests.iter().map(|(request, _)| request);
        assert!(requests().any(|request| matches!(request, Request::Lookup { .. })));
        arrangement = requests().find_map(|request| match request {
            Request::Scan { factors, .. } => Some(factors[0].arrangement),
            _ => None,
        });
        assert_eq!(
            Answer::decode(&answer.clone().into(), catalog, query.header, requests())
                .unwrap()
                .encode(requests()),
            answer
        );
    }
    arrangement.unwrap()
}

#[test]
fn a_query_is_laid_out_as_the_protocol_page_says() {
    let factors = vec![Factor {
        keyword: KeywordId(6),
        arrangement: Arrangement::Slots,
    }];
    let scan = Request::Scan {
        table: TableId(5),
        factors,
        sliced: Vec::new(),
        tallies: vec![Tally {
            groups: vec![ColumnId(7)],
            words: vec![WordId(8), WordId(9)],
            ..Tally::default()
        }],
    };
    let shares = || vec![Vectors::new(Field::Bits64, 2, vec![0x0b_0000_000a, 12]).unwrap()];
    let requests = vec![
        (
            Request::Lookup {
                keyword: KeywordId(4),
                form: PageForm::Plain,
                vectors: 1,
            },
            shares(),
        ),
        (scan, shares()),
    ];
    let query = Query {
        header: Header {
            digest: Digest([0xdd; 32]),
            server: ServerId(3),
        },
        requests,
    };
    let numbers = [
        &[3, 2][..],
        &[0, 4, 1],
        &[10, 11, 12, 0],
        &[1, 5, 1, 6, 1, 1, 1, 7, 2, 8, 9],
        &[10, 11, 12, 0],
    ]
    .concat();
    let body = numbers.into_iter().flat_map(u32::to_le_bytes);
    assert_eq!(
        query.encode(),
        b"PIQ1"
            .iter()
            .copied()
            .chain([0xdd; 32])
            .chain(body)
            .collect::<Vec<u8>>()
    );
}

#[test]
fn the_stored_requests_that_release_0_1_lacks_get_the_stored_answers() {
    let in_segments = [
        "Fetch",
        "Code(",
        "Value(",
        "Slice(",
        "sliced: [Slicing",
        "Slices(",
        "Bins",
    ];
    replay_for_first_server("v2", &in_segments);
    replay_for_first_server(
        "v1/forms",
        &["Packed", "Fetch", "Bins", "present: [ColumnId"],
    );
}

/// Asserts that a fixture's query has requests of these kinds, and gets its stored answer.
fn replay_for_first_server(fixture: &str, kinds: &[&str]) {
    let folder: PathBuf = [env!("CARGO_MANIFEST_DIR"), "data", fixture]
        .iter()
        .collect();
    let database = Database::open(folder.join("database")).unwrap();
    let stored = stored(&database);
    let engine = Engine::new(Arc::clone(stored), Arc::new(Cpu::detect()));

    let [message, answer] =
        ["query-0.bin", "answer-0.bin"].map(|name| fs::read(folder.join(name)).unwrap());
    let query = Query::decode(&message, stored.catalog()).unwrap();
    assert_eq!(query.encode(), message);

    // A repeated scan is answered from a fold.
    for _ in 0..3 {
        assert_eq!(engine.answer(ServerId(0), &message).unwrap(), answer);
    }

    let shapes = format!("{:?}", query.requests);
    for kind in kinds {
        assert!(shapes.contains(kind), "{kind}");
    }
}

/// A field that is left out has a default, so one that was renamed would be lost in silence.
#[test]
fn the_optional_fields_of_a_stored_catalog_keep_their_names() {
    let database = Database::open(fixtures()[1].0.join("forms/database")).unwrap();
    let catalog = stored(&database).catalog();
    let table = catalog.table(TableId(2));
    assert!(!table.pairs.is_empty() && !table.remarks.is_empty());

    let mut profiles = table.columns.iter().flat_map(|column| &column.profile);
    assert!(profiles.any(|profile| !profile.gaps.is_empty()));
    let mut lookups = catalog.keywords.iter().flat_map(|keyword| &keyword.lookup);
    assert!(lookups.any(|lookup| lookup.packed.is_some()));
}
