//! What format version 1 stored and sent must keep its meaning.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pirql::Database;
use pirql::internal::stored;
use pirql_kernels::Cpu;
use pirql_math::{Field, ServerId, Vectors};
use pirql_protocol::Digest;
use pirql_protocol::catalog::{ColumnId, KeywordId, TableId, WordId};
use pirql_protocol::message::{Answer, Arrangement, Factor, Header, Query, Request, Tally};
use pirql_server::Engine;

use crate::support::rows;

/// The folder of each fixture, and how many statements it has.
fn fixtures() -> [(PathBuf, usize); 2] {
    let folder: PathBuf = [env!("CARGO_MANIFEST_DIR"), "data", "v1"].iter().collect();
    [(folder.join("slots"), 2), (folder, 9)]
}

#[tokio::test]
async fn the_stored_databases_open_whole_and_give_their_answers() {
    for (folder, statements) in fixtures() {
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
