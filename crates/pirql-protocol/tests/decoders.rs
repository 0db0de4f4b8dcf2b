//! Arbitrary and mutated bytes for every decoder: none may panic, or allocate for a length that is only claimed.

use std::sync::LazyLock;

use bytes::Bytes;
use pirql_math::{Field, Packed, ServerId, Vectors};
use pirql_protocol::catalog::{ColumnId, KeywordId, TableId, WordId};
use pirql_protocol::http::{Problem, Status, Version, printable};
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{
    Answer, Arrangement, Bins, Derived, Factor, Fetch, Header, Product, Query, Request, RowField,
    Sums, Tally,
};
use pirql_protocol::page::{self, ColumnTotals, Entry, Format, Held, Page, Totals};
use pirql_protocol::slices::Slicing;
use pirql_protocol::{Catalog, Digest, Malformed, Reader, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::json;

const CASES: u32 = 600;

/// Lengths that would take gigabytes, as 32-bit numbers, varints and values.
const HUGE: [&[u8]; 6] = [
    &[0xff, 0xff, 0xff, 0xff],
    &[0xff, 0xff, 0xff, 0x7f],
    &[0, 0, 0, 0x40],
    &[0xff, 0xff, 0xff, 0xff, 0x0f],
    &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f],
    &[0xff; 20],
];

/// Checks that `decode` accepts `valid`. Then feeds it every prefix, a huge length at every place, random edits
/// and arbitrary bytes.
fn assault(valid: &[u8], decode: impl Fn(&[u8]) -> bool) {
    assert!(decode(valid));
    for at in 0..valid.len() {
        decode(&valid[..at]);
        for (huge, replaced) in HUGE
            .into_iter()
            .flat_map(|huge| [(huge, 1), (huge, huge.len())])
        {
            decode(
                &[
                    &valid[..at],
                    huge,
                    valid.get(at + replaced..).unwrap_or_default(),
                ]
                .concat(),
            );
        }
    }
    let edits = vec(
        (
            any::<Index>(),
            0..4usize,
            vec(prop_oneof![0..5u8, any::<u8>()], 0..4),
        ),
        1..5,
    );
    let edited = edits.prop_map(|edits| {
        edits
            .into_iter()
            .fold(valid.to_vec(), |mut bytes, (at, removed, inserted)| {
                let at = at.index(bytes.len() + 1);
                bytes.splice(at..bytes.len().min(at + removed), inserted);
                bytes
            })
    });
    let overwritten =
        vec((0..valid.len(), prop_oneof![0..5u8, any::<u8>()]), 1..4).prop_map(|writes| {
            let mut bytes = valid.to_vec();
            writes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            bytes
        });
    let arbitrary = (
        prop_oneof![Just(0), 0..valid.len()],
        vec(any::<u8>(), 0..200),
    )
        .prop_map(|(kept, rest)| [&valid[..kept], &rest].concat());
    for_all(edited, |bytes| _ = decode(&bytes));
    for_all(overwritten, |bytes| _ = decode(&bytes));
    for_all(arbitrary, |bytes| _ = decode(&bytes));
}

fn for_all<S: Strategy>(inputs: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases: CASES,
        failure_persistence: None,
        ..Config::default()
    };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let passes = |input| {
        test(input);
        Ok(())
    };
    runner.run(&inputs, passes).unwrap();
}

/// Six records, with a batched keyword that has a lookup and a plain one that has none.
fn catalog_json(field: Field) -> serde_json::Value {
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
struct Sample {
    catalog: Catalog,
    requests: Vec<Request>,
    query: Bytes,
    answer: Bytes,
}

const HEADER: Header = Header {
    digest: Digest([7; 32]),
    server: ServerId(1),
};

static NARROW: LazyLock<Sample> = LazyLock::new(|| Sample::new(Field::Bits64));

impl Sample {
    fn new(field: Field) -> Self {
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
fn decode_query(bytes: &[u8], catalog: &Catalog) -> bool {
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

fn decode_answer(bytes: &[u8], catalog: &Catalog, requests: &[Request]) -> bool {
    let Ok(answer) = Answer::decode(&Bytes::copy_from_slice(bytes), catalog, HEADER, requests)
    else {
        return false;
    };
    assert_eq!(answer.encode(requests), bytes);
    assert!(bytes.len() as u64 <= Query::most_bytes_down(catalog, requests));
    true
}

/// What is accepted can be followed wherever a client or a server would go.
fn decode_catalog(bytes: &[u8]) -> bool {
    let Ok(catalog) = Catalog::parse(bytes) else {
        return false;
    };
    assert!(catalog.scheme.max_degree().answers() <= catalog.scheme.servers() as usize);
    assert!(catalog.downloads().count() <= catalog.blobs().count());
    for (id, keyword) in (0..).map(KeywordId).zip(&catalog.keywords) {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };
        let format = Format::new(
            catalog.table(keyword.table),
            &keyword.indexes[0].columns,
            &lookup.summaries,
            &lookup.tops,
        );
        decode_page(&PAGE, lookup.sections[0].pages, &format).ok();
        assert!(u64::from(lookup.first_page(keyword.indexes.len() - 1)) <= lookup.pages());
        let request = Request::Lookup {
            keyword: id,
            vectors: pirql_protocol::limits::MAX_VECTORS,
        };
        _ = (
            request.bytes_up(&catalog),
            request.most_bytes_down(&catalog),
            request.work(&catalog),
        );
    }
    if decode_query(&NARROW.query, &catalog) {
        decode_answer(&NARROW.answer, &catalog, &NARROW.requests);
    }
    true
}

fn page_format() -> Format {
    let summaries = vec![
        Held {
            words: 2,
            extremes: true,
            key: None,
        },
        Held {
            words: 0,
            extremes: false,
            key: Some(1),
        },
    ];
    Format {
        arity: 2,
        summaries,
        tops: vec![2],
    }
}

/// The first of three pages, with two entries.
static PAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (format, values) = (
        page_format(),
        [Value::Integer(-70_000), Value::Bytes(b"text")],
    );
    let summed = ColumnTotals {
        count: 2,
        sums: vec![9, 1 << 40],
        extremes: Some((values[0], Value::Integer(5))),
    };
    let totals = Totals {
        count: 3,
        columns: vec![summed, ColumnTotals::default()],
    };
    let mut page = page::write_heads(&format, &vec![(totals.clone(), 2); 3]).remove(0);
    for _ in 0..2 {
        let mut body = Vec::new();
        values.iter().for_each(|value| value.write(&mut body));
        totals.write(&mut body, &format, true);
        page::write_entry(&mut page, &mut body, &format, &[values.repeat(2)]);
    }
    page
});

fn decode_page(bytes: &[u8], pages: u32, format: &Format) -> Result<(), Malformed> {
    let (page, mut all) = (Page::read(bytes, pages)?, Totals::zero(format));
    for mut run in page.runs {
        all.merge(&Totals::read(&mut run, format, &[], &|_, _, _| u32::MAX)?);
    }
    for mut entry in page.entries {
        let key = Value::read_many(&mut entry, format.arity)?;
        all.merge(&Entry::read(entry, format, &key, &|_, _, _| u32::MAX)?.totals);
    }
    Ok(())
}

#[test]
fn queries() {
    for sample in Field::ALL.map(Sample::new) {
        assault(&sample.query, |bytes| decode_query(bytes, &sample.catalog));
    }
}

#[test]
fn answers() {
    for sample in Field::ALL.map(Sample::new) {
        assault(&sample.answer, |bytes| {
            decode_answer(bytes, &sample.catalog, &sample.requests)
        });
    }
}

/// The catalog of [`catalog_json`] with profiles, and with a third column that has no profile, no
/// measure and no NULL. The first column has a range, and the second has none.
fn profiled_catalog(field: Field) -> Catalog {
    let mut json = catalog_json(field);
    let columns = json["tables"][0]["columns"].as_array_mut().unwrap();

    let mut bare = columns[0].clone();
    bare["present"].take();
    bare["measure"].take();

    let blob = bare["key_blob"].clone();
    for (column, range) in columns.iter_mut().zip(["0509", ""]) {
        column["profile"] = json!({
            "values": 5, "most_per_key": 3, "range": range, "value_bytes": 20, "longest": [5, 9],
            "slice_bits": 1, "fences": blob, "chunks": [{ "records": 6, "blob": blob }],
        });
    }
    columns.push(bare);
    Catalog::parse(json.to_string().as_bytes()).unwrap()
}

fn slicing(column: u32, bits: u8) -> Slicing {
    Slicing {
        column: ColumnId(column),
        bits,
    }
}

/// A run of vectors whose limbs count up from 0.
fn counting_run(field: Field, count: u64, length: u64) -> Vectors {
    let limbs = (0..count * length * field.limbs() as u64).collect();
    Vectors::new(field, count as usize, limbs).unwrap()
}

impl Sample {
    /// A scan that derives all that a scan can, and a fetch with every kind of field.
    fn derived(field: Field) -> Self {
        let catalog = profiled_catalog(field);
        let requests = vec![derived_scan(), fetch_of_every_field()];

        let mut shared = Vec::new();
        for request in &requests {
            let mut runs = Vec::new();
            for (count, length) in request.vector_shapes(&catalog) {
                runs.push(counting_run(field, count, length));
            }
            shared.push((request.clone(), runs));
        }
        let query = Query {
            header: HEADER,
            requests: shared,
        };

        // Each of the two groups has its count, one stored word, and one word of the product.
        let tally = Sums {
            labels: vec![
                Packed::pack([0, 2].into_iter(), 300),
                Packed::pack([3, 1].into_iter(), 3),
                Packed::pack([0, 3].into_iter(), 3),
            ],
            vectors: counting_run(field, 2, 6),
        };
        let answer = Answer {
            header: HEADER,
            requests: vec![vec![tally], fetched_pages(field, [2, 3, 1])],
        };
        Self {
            query: query.encode(),
            answer: answer.encode(&requests),
            catalog,
            requests,
        }
    }
}

fn derived_scan() -> Request {
    let bins = Bins {
        column: ColumnId(0),
        cuts: [-1, 33].into(),
    };
    let tally = Tally {
        groups: vec![ColumnId(1)],
        derived: vec![Derived::Slices(slicing(0, 1)), Derived::Bins(bins)],
        words: vec![WordId(1)],
        products: vec![Product {
            columns: vec![ColumnId(0), ColumnId(1)],
            present: vec![ColumnId(0), ColumnId(1)],
        }],
    };
    Request::Scan {
        table: TableId(0),
        factors: vec![Factor {
            keyword: KeywordId(1),
            arrangement: Arrangement::EndToEnd,
        }],
        sliced: vec![slicing(1, 2)],
        tallies: vec![tally],
    }
}

fn fetch_of_every_field() -> Request {
    Request::Fetch(Fetch {
        table: TableId(0),
        slicing: slicing(0, 2),
        vectors: 2,
        fields: vec![
            RowField::Code(ColumnId(1)),
            RowField::Value(ColumnId(0)),
            RowField::Slice(slicing(1, 1)),
        ],
    })
}

/// An answer to [`fetch_of_every_field`], whose pages have so many words.
fn fetched_pages(field: Field, words: [u64; 3]) -> Vec<Sums> {
    let mut passes = Vec::new();
    for length in words {
        passes.push(Sums {
            labels: Vec::new(),
            vectors: counting_run(field, 4, length),
        });
    }
    passes
}

fn numbers(numbers: &[u32]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| number.to_le_bytes())
        .collect()
}

/// The bytes of a query of one request, from the request's own.
fn query_of(request: &[u8]) -> Vec<u8> {
    let start = numbers(&[HEADER.server.0, 1]);
    [b"PIQ1", &HEADER.digest.0[..], &start, request].concat()
}

/// Checks that a request which starts with these bytes is refused, and for this reason.
#[track_caller]
fn assert_refused(request: &[u8], reason: &'static str) {
    let result = Query::decode(&query_of(request), &profiled_catalog(Field::Bits64));
    assert_eq!(result.err(), Some(Malformed(reason)));
}

/// The start of a derived scan with no factor, up to its one tally's list of derived columns.
const BEFORE_DERIVED: [u32; 7] = [2, 0, 0, 0, 1, 0, 0];

#[test]
fn derived_queries_and_answers() {
    for sample in Field::ALL.map(Sample::derived) {
        let query = Query::decode(&sample.query, &sample.catalog).unwrap();
        assert!(
            query
                .requests
                .iter()
                .map(|(request, _)| request)
                .eq(&sample.requests)
        );

        assault(&sample.query, |bytes| decode_query(bytes, &sample.catalog));
        assault(&sample.answer, |bytes| {
            decode_answer(bytes, &sample.catalog, &sample.requests)
        });
    }
}

#[test]
fn derived_requests_have_the_bytes_that_the_manual_gives() {
    let catalog = profiled_catalog(Field::Bits64);
    let scan = [
        // The kind and the table; one factor; one slicing; one tally, with a group and a word.
        numbers(&[2, 0, 1, 1, 0, 1, 1, 2, 1, 1, 1, 1, 1]),
        // Two derived columns: slices, and bins with two cuts.
        numbers(&[2, 0, 0, 1, 1, 0, 2]),
        vec![0x02, 0x85, 0x01],
        // One product of two columns, both of which must be present.
        numbers(&[1, 2, 0, 1, 2, 0, 1]),
        // Two vectors of three keys, and one of three slices.
        vec![0; 8 * (2 * 3 + 3)],
    ];
    let fetch = [
        numbers(&[3, 0, 0, 2, 2, 3, 0, 1, 1, 0, 2, 1, 1]),
        vec![0; 8 * 4 * 3],
    ];

    for (bytes, request) in [
        (scan.concat(), derived_scan()),
        (fetch.concat(), fetch_of_every_field()),
    ] {
        let query = Query::decode(&query_of(&bytes), &catalog).unwrap();
        assert_eq!(query.requests[0].0, request);
    }
}

#[test]
fn impossible_fetches_are_refused() {
    const NO_SLICES: &str = "a column has no such slices";
    const VECTORS: &str = "a lookup has no vector, or too many";
    let cases: [(&[u32], &str); 12] = [
        (&[4], "a request is of an unknown kind"),
        (&[3, 0, 3], "an id is not in the catalog"),
        (&[3, 0, 2, 1], NO_SLICES),
        (&[3, 0, 0, 0], NO_SLICES),
        (&[3, 0, 0, 25], NO_SLICES),
        (&[3, 0, 0, 257], NO_SLICES),
        (&[3, 0, 0, 1, 0], VECTORS),
        (&[3, 0, 0, 1, 4097], VECTORS),
        (&[3, 0, 0, 1, 1, 0], "a fetch has no field"),
        (&[3, 0, 0, 1, 1, 1, 3], "a field is of an unknown kind"),
        (&[3, 0, 0, 1, 1, 1, 1, 2], "a column has no profile"),
        (&[3, 0, 0, 1, 1, 1, 2, 2, 1], NO_SLICES),
    ];
    for (request, reason) in cases {
        assert_refused(&numbers(request), reason);
    }

    // Slices of 2^24 records make pages that no answer can hold.
    let wide = [numbers(&[3, 0, 0, 24, 1, 1, 0, 1]), vec![0; 8 * 2 * 2]];
    assert_refused(&wide.concat(), "the answer could pass the size limit");
}

#[test]
fn impossible_derived_scans_are_refused() {
    const TOO_LONG: &str = "a list is longer than its limit";
    const NULLS: &str = "a product's NULLs do not fit its columns";
    assert_refused(&numbers(&[2, 0, 1, 1, 0, 16]), TOO_LONG);
    assert_refused(&numbers(&[2, 0, 0, 1, 2, 1]), "a column has no such slices");

    let tallies: [(&[u32], &str); 10] = [
        (&[0, 0], "a scan of the derived kind derives nothing"),
        (&[17], TOO_LONG),
        (&[1, 2], "a derived column is of an unknown kind"),
        (&[1, 1, 1], "a column cannot be cut into bins"),
        (&[1, 1, 0, 65_537], TOO_LONG),
        (&[0, 65], TOO_LONG),
        (&[0, 1, 5], TOO_LONG),
        (&[0, 1, 1, 2, 0], "the columns cannot be multiplied"),
        (&[0, 1, 1, 0, 0], NULLS),
        (&[0, 1, 0, 1, 2], NULLS),
    ];
    for (rest, reason) in tallies {
        assert_refused(&numbers(&[&BEFORE_DERIVED, rest].concat()), reason);
    }

    let two_cuts = [numbers(&BEFORE_DERIVED), numbers(&[1, 1, 0, 2])].concat();
    for (cuts, reason) in [
        ([5, 5], "cuts are out of order"),
        ([9, 5], "cuts are out of order"),
        ([5, 0], "a cut is not an integer"),
    ] {
        assert_refused(&[&two_cuts[..], &cuts].concat(), reason);
    }
}

#[test]
fn fetched_pages_of_impossible_sizes_are_refused() {
    let catalog = profiled_catalog(Field::Bits64);
    let requests = [fetch_of_every_field()];

    // Codes take exactly 2 words, values take 1 to 5, and slices take exactly 1.
    for (words, is_possible) in [
        ([2, 1, 1], true),
        ([2, 5, 1], true),
        ([2, 0, 1], false),
        ([2, 6, 1], false),
        ([1, 1, 1], false),
        ([2, 1, 2], false),
    ] {
        let answer = Answer {
            header: HEADER,
            requests: vec![fetched_pages(Field::Bits64, words)],
        };
        let is_accepted = decode_answer(&answer.encode(&requests), &catalog, &requests);
        assert_eq!(is_accepted, is_possible, "{words:?}");
    }
}

#[test]
fn derived_labels_past_their_codes_are_refused() {
    let sample = Sample::derived(Field::Bits64);
    let valid = Answer::decode(&sample.answer, &sample.catalog, HEADER, &sample.requests).unwrap();

    // There are four slices, and four bins with that of NULL.
    for column in [1, 2] {
        let mut answer = valid.clone();
        answer.requests[0][0].labels[column] = Packed::pack([0, 4].into_iter(), 4);
        let bytes = answer.encode(&sample.requests);
        let result = Answer::decode(&bytes, &sample.catalog, HEADER, &sample.requests);
        assert_eq!(result, Err(Malformed("a label is not a key")));
    }
}

#[test]
fn catalogs_as_bytes() {
    assault(&NARROW.catalog.to_json(), decode_catalog);
    assert!(!decode_catalog(&b"[".repeat(1 << 20)));
}

/// Edits to bytes mostly break the JSON. These keep it whole, and change what it says.
#[test]
fn catalogs_as_json() {
    fn pointers(value: &serde_json::Value, own: String, all: &mut Vec<String>) {
        let fields = value
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, field)| (name.clone(), field));
        let items = value
            .as_array()
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(at, item)| (at.to_string(), item));
        fields
            .chain(items)
            .for_each(|(step, child)| pointers(child, format!("{own}/{step}"), all));
        all.push(own);
    }
    let (valid, mut places) = (catalog_json(Field::Bits64), Vec::new());
    pointers(&valid, String::new(), &mut places);
    let numbers = [
        0,
        1,
        2,
        3,
        64,
        1 << 30,
        u64::from(u32::MAX) - 1,
        u32::MAX.into(),
        u64::MAX,
    ];
    let others = [
        json!(-1),
        json!(i32::MIN),
        json!(null),
        json!([]),
        json!(""),
        json!("ffffffffff0f"),
    ];
    let values: Vec<_> = numbers
        .map(|number| json!(number))
        .into_iter()
        .chain(others)
        .collect();
    let accepts = |edits: &[(String, serde_json::Value)]| {
        let mut json = valid.clone();
        for (place, value) in edits {
            json.pointer_mut(place)
                .into_iter()
                .for_each(|old| *old = value.clone());
        }
        decode_catalog(json.to_string().as_bytes())
    };
    let singles = places
        .iter()
        .flat_map(|place| values.iter().map(|value| (place.clone(), value.clone())));
    let accepted: Vec<_> = singles
        .filter(|edit| accepts(std::slice::from_ref(edit)))
        .collect();
    assert!(accepted.len() > 200);
    for_all(vec(select(accepted), 2..12), |edits| _ = accepts(&edits));
}

#[test]
fn pages() {
    for pages in [3, 4] {
        assault(&PAGE, |bytes| {
            decode_page(bytes, pages, &page_format()).is_ok()
        });
    }
    assert!(decode_page(&PAGE, u32::MAX, &page_format()).is_err());
}

#[test]
fn values() {
    let write = |values: &[Value<'_>]| {
        let mut bytes = Vec::new();
        values.iter().for_each(|value| value.write(&mut bytes));
        bytes
    };
    let valid = write(&[
        Value::Integer(i128::MIN),
        Value::Null,
        Value::Bytes(&[9; 40]),
        Value::Integer(300),
    ]);
    assault(&valid, |bytes| {
        assert!(Value::read_many(&mut Reader::new(bytes), usize::MAX).is_err());
        let Ok(values) = Value::read_many(&mut Reader::new(bytes), 4) else {
            return false;
        };
        assert_eq!(
            Value::read_many(&mut Reader::new(&write(&values)), 4).as_ref(),
            Ok(&values)
        );
        true
    });
}

#[test]
fn statuses_problems_and_digests() {
    let status = Status {
        server: 2,
        versions: vec![
            Version {
                digest: HEADER.digest,
                catalog_bytes: 900
            };
            2
        ],
        supports: vec![pirql_protocol::http::PROFILES.to_owned()],
    };
    assault(status.to_json().as_bytes(), |bytes| {
        Status::parse(bytes).is_ok_and(|status| status.to_json().is_ascii())
    });
    let problem = Problem {
        code: "busy".to_owned(),
        message: "try\n\u{1b}[2J again \u{202e}".to_owned(),
    };
    assault(problem.to_json().as_bytes(), |bytes| {
        let Some(problem) = Problem::parse(bytes) else {
            return false;
        };
        assert!(
            printable(&problem.message)
                .bytes()
                .all(|byte| (b' '..=b'~').contains(&byte))
        );
        true
    });
    assault(HEADER.digest.to_string().as_bytes(), |bytes| {
        String::from_utf8_lossy(bytes).parse::<Digest>().is_ok()
    });
}

/// A system grants a huge allocation that is never touched, so the tests above run again where it cannot.
#[cfg(target_os = "linux")]
#[test]
fn all_of_these_fit_in_a_small_address_space() {
    const LIMITED: &str = "PIRQL_TEST_LIMITED";
    if std::env::var_os(LIMITED).is_some() {
        return assert!(
            std::hint::black_box(&mut Vec::<u8>::new())
                .try_reserve(512 << 20)
                .is_err()
        );
    }
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", "ulimit -v 400000 && exec \"$0\" --test-threads 1"])
        .arg(std::env::current_exe().unwrap());
    let output = command.env(LIMITED, "1").output().unwrap();
    let (out, err) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert!(
        output.status.success() && out.contains("test queries ... ok"),
        "{out}\n{err}"
    );
}
