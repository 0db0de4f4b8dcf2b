//! A small catalog with a query and its answer, and what must hold of any that are accepted.

use std::sync::LazyLock;

use bytes::Bytes;
use pirql_math::{Field, Packed, ServerId, Vectors};
use pirql_protocol::catalog::{ColumnId, KeywordId, PageForm, TableId, WordId};
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Answer, Arrangement, Factor, Header, Query, Request, Sums, Tally};
use pirql_protocol::{Catalog, Digest};
use serde_json::json;

/// Six records, with a batched keyword that has a lookup and a plain one that has none.
pub(crate) fn catalog_json(field: Field) -> serde_json::Value {
    let blob = |length: u64| json!({ "offset": 0, "length": length, "digest": Digest::of(b"") });
    let array = |width: u64, count: u64| json!({ "width": width, "blob": blob(width * count) });
    let measure = json!({ "layout": { "bits": 8, "signed": true, "exponent": 0, "special": false }, "first": 0 });
    let column = |width| {
        json!({
            "name": "a", "definition": "a", "type": "Int64", "keys": 3, "key_blob": blob(3),
            "codes": array(width, 6), "present": 1, "measure": measure,
        })
    };
    let index = |column: u32| json!({ "name": "i", "filter": 1, "columns": [column], "keys": 3 });
    let lookup = json!({
        "blob": blob(36), "page_words": 3, "spans": [2],
        "sections": [{ "pages": 2, "fences": "0509" }, { "pages": 1, "fences": "0761" }],
        "summaries": [{ "column": 0, "sum": true, "extremes": true }],
        "tops": [{ "order": [{ "column": 1, "descending": true, "nulls_first": false }], "columns": [0, 1], "rows": 2 }],
    });
    let listed = json!({ "listed": { "records": array(1, 6), "starts": array(1, 7), "rows": array(1, 12) } });
    json!({
        "pirql_format": 1,
        "scheme": { "field_bits": field.bits(), "servers": 4, "privacy": 1, "spare": 1 },
        "tables": [{ "name": "t", "records": 6, "columns": [column(1), column(2)], "words": [array(1, 6), array(4, 6)] }],
        "relations": [{ "name": "t", "table": 0, "filter": 1, "columns": [{ "name": "a", "column": 0, "nullable": true }] }],
        "keywords": [
            { "name": "k", "table": 0, "indexes": [index(0), index(1)], "key_blob": blob(6), "matrix": listed, "lookup": lookup },
            { "name": "l", "table": 0, "indexes": [index(0)], "key_blob": blob(3), "matrix": { "single": array(1, 6) } },
        ],
    })
}

/// A catalog, with a query and an answer that use every kind of request.
pub(crate) struct Sample {
    pub(crate) catalog: Catalog,
    pub(crate) requests: Vec<Request>,
    pub(crate) query: Bytes,
    pub(crate) answer: Bytes,
}

pub(crate) const HEADER: Header = Header {
    digest: Digest([7; 32]),
    server: ServerId(1),
};

pub(crate) static NARROW: LazyLock<Sample> = LazyLock::new(|| Sample::new(Field::Bits64));

impl Sample {
    pub(crate) fn new(field: Field) -> Self {
        let catalog = Catalog::parse(catalog_json(field).to_string().as_bytes()).unwrap();
        let factor = |keyword, arrangement| Factor {
            keyword: KeywordId(keyword),
            arrangement,
        };
        let grouped = Tally {
            groups: vec![ColumnId(0), ColumnId(1)],
            words: vec![WordId(1)],
            ..Tally::default()
        };
        let factors = vec![
            factor(0, Arrangement::Slots),
            factor(1, Arrangement::EndToEnd),
        ];
        let requests = vec![
            Request::Lookup {
                keyword: KeywordId(0),
                form: PageForm::Plain,
                vectors: 2,
            },
            Request::Scan {
                table: TableId(0),
                factors,
                sliced: Vec::new(),
                tallies: vec![grouped, Tally::default()],
            },
            Request::Scan {
                table: TableId(0),
                factors: Vec::new(),
                sliced: Vec::new(),
                tallies: vec![Tally::default()],
            },
        ];
        let vectors = |(count, length): (u64, u64)| {
            Vectors::new(
                field,
                count as usize,
                (0..count * length * field.limbs() as u64).collect(),
            )
            .unwrap()
        };
        let shared = |request: &Request| {
            (
                request.clone(),
                request
                    .vector_shapes(&catalog)
                    .into_iter()
                    .map(vectors)
                    .collect(),
            )
        };
        let query = Query {
            header: HEADER,
            requests: requests.iter().map(shared).collect(),
        }
        .encode();
        let sums = |labels, shape| Sums {
            labels,
            vectors: vectors(shape),
        };
        let labels = vec![
            Packed::pack([0, 2].into_iter(), 2),
            Packed::pack([1, 1].into_iter(), 300),
        ];
        let passes = vec![
            vec![sums(Vec::new(), (4, 3))],
            vec![sums(labels, (2, 4)), sums(Vec::new(), (2, 1))],
            vec![sums(Vec::new(), (2, 1))],
        ];
        let answer = Answer {
            header: HEADER,
            requests: passes,
        }
        .encode(&requests);
        Self {
            catalog,
            requests,
            query,
            answer,
        }
    }
}

/// What is accepted has one encoding, and the sizes that its shape promises.
pub(crate) fn decode_query(bytes: &[u8], catalog: &Catalog) -> bool {
    let Ok(query) = Query::decode(bytes, catalog) else {
        return false;
    };
    let requests = || query.requests.iter().map(|(request, _)| request);
    assert_eq!(
        (Header::of_query(bytes), &query.encode()[..]),
        (Ok(query.header), bytes)
    );
    assert_eq!(Query::bytes_up(catalog, requests()), bytes.len() as u64);
    assert!(Query::most_bytes_down(catalog, requests()) <= MAX_MESSAGE_BYTES);
    requests().for_each(|request| _ = request.work(catalog));
    true
}

pub(crate) fn decode_answer(bytes: &[u8], catalog: &Catalog, requests: &[Request]) -> bool {
    let Ok(answer) = Answer::decode(&Bytes::copy_from_slice(bytes), catalog, HEADER, requests)
    else {
        return false;
    };
    assert_eq!(answer.encode(requests), bytes);
    assert!(bytes.len() as u64 <= Query::most_bytes_down(catalog, requests));
    true
}
