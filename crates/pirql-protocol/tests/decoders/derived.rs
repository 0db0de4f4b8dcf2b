//! Fetches and derived scans, and their answers.

use crate::assault::assault;
use crate::sample::{HEADER, Sample, catalog_json, decode_answer, decode_query};

use pirql_math::{Field, Packed, Vectors};
use pirql_protocol::catalog::{ColumnId, KeywordId, TableId, WordId};
use pirql_protocol::message::{
    Answer, Arrangement, Bins, Derived, Factor, Fetch, Product, Query, Request, RowField, Sums,
    Tally,
};
use pirql_protocol::slices::Slicing;
use pirql_protocol::{Catalog, Malformed};
use serde_json::json;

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
    let cases: [(&[u32], &str); 13] = [
        (&[4, 0, 1], "the lookup has no packed pages"),
        (&[5], "a request is of an unknown kind"),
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
fn each_column_that_must_be_present_counts_as_work() {
    let catalog = profiled_catalog(Field::Bits64);
    let mut longer = derived_scan();
    let Request::Scan { tallies, .. } = &mut longer else {
        unreachable!()
    };
    let mut products = tallies.iter_mut().flat_map(|tally| &mut tally.products);
    products.next().unwrap().present.push(ColumnId(0));
    assert!(longer.work(&catalog) > derived_scan().work(&catalog));
}
