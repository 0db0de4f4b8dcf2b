//! Scans and fetches give the right answers.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use pirql_kernels::{Backend, Cpu, Factor, KernelError, Pages, Scan};
use pirql_math::words::Number;
use pirql_math::{Field, Packed, Vectors};
use pirql_protocol::Value;
use pirql_protocol::catalog::{ColumnId, KeywordId, Table, WordId};
use pirql_protocol::message::{
    self, Arrangement, Bins, Derived, Fetch, Product, Request, RowField, Sums, Tally,
};
use pirql_protocol::slices::Slicing;

use super::sample::{
    EMPTY, KIND, NOTE, PRICE, RECORDS, Sample, TABLE, ask, share, shares, slicing, vectors, written,
};
use crate::Engine;
use crate::derived::Deriver;
use crate::scan::TableScan;

fn bins(column: ColumnId, cuts: impl IntoIterator<Item = i128>) -> Derived {
    Derived::Bins(Bins {
        column,
        cuts: cuts.into_iter().collect(),
    })
}

fn product(columns: &[ColumnId], present: &[ColumnId]) -> Product {
    Product {
        columns: columns.to_vec(),
        present: present.to_vec(),
    }
}

fn tallies() -> Vec<Tally> {
    let products = vec![
        product(&[PRICE, KIND, PRICE], &[PRICE]),
        product(&[], &[PRICE, NOTE]),
        product(&[KIND], &[EMPTY]),
        product(&[KIND, KIND], &[]),
    ];
    let mut tallies = vec![Tally {
        products: products.clone(),
        ..Tally::default()
    }];

    // Most of the fine bins are empty, and there are more of them than records.
    let fine = bins(PRICE, (-500..500).map(|cut| cut << 20));
    for derived in [
        vec![Derived::Slices(slicing(PRICE, 1))],
        vec![bins(PRICE, [-(1 << 50), 0, 7, 8, 1 << 50])],
        vec![bins(KIND, [])],
        vec![fine.clone()],
        vec![fine, Derived::Slices(slicing(NOTE, 6)), bins(KIND, [1])],
    ] {
        tallies.push(Tally {
            derived: derived.clone(),
            ..Tally::default()
        });
        tallies.push(Tally {
            groups: vec![KIND],
            derived,
            words: vec![WordId(2), WordId(0)],
            products: products.clone(),
        });
    }
    tallies
}

/// Each record's code in each of a tally's group columns.
fn group_codes(sample: &Sample, tally: &Tally) -> Vec<Vec<u32>> {
    let mut columns: Vec<Vec<u32>> = tally.groups.iter().map(|&id| sample.codes(id)).collect();
    for derived in &tally.derived {
        columns.push(match derived {
            Derived::Slices(slicing) => sample.slice_codes(*slicing),
            Derived::Bins(bins) => {
                let values = sample.values(bins.column).iter();
                let codes = values.map(|value| match value {
                    Value::Integer(integer) => bins.bin_of(*integer),
                    _ => bins.null_bin(),
                });
                codes.collect()
            }
        });
    }
    columns
}

/// One record's words of a product.
fn product_words(sample: &Sample, table: &Table, product: &Product, record: usize) -> Vec<u32> {
    let layout = product.layout(table).unwrap();
    if product
        .present
        .iter()
        .any(|&id| sample.values(id)[record] == Value::Null)
    {
        return vec![0; layout.words()];
    }

    let mut value = 1;
    for &id in &product.columns {
        let Value::Integer(factor) = sample.values(id)[record] else {
            panic!("only integers are multiplied");
        };
        value *= factor;
    }
    (0..layout.words())
        .map(|index| layout.word(&Number::from(value), index))
        .collect()
}

/// The sums of a tally, given each record's row in each factor.
fn expected_sums(sample: &Sample, engine: &Engine, rows: &[Vec<u32>], tally: &Tally) -> Sums {
    let catalog = engine.database().catalog();
    let table = catalog.table(TABLE);
    let codes = group_codes(sample, tally);

    let mut groups = BTreeMap::new();
    for record in 0..RECORDS {
        let mut words = vec![1];
        for word in &tally.words {
            let array = engine.database().array(&table.words[word.0 as usize]);
            words.push(array.unwrap().get(record));
        }
        for product in &tally.products {
            words.extend(product_words(sample, table, product, record));
        }

        let key: Vec<u32> = codes.iter().map(|column| column[record]).collect();
        let sums = groups.entry(key).or_insert(vec![0; 2 * words.len()]);
        for vector in 0..2 {
            let mut weight = share(0, rows[0][record] as usize, vector);
            for (run, own) in rows.iter().enumerate().skip(1) {
                weight *= share(run, own[record] as usize, 0);
            }
            for (position, &word) in words.iter().enumerate() {
                sums[2 * position + vector] += weight * u64::from(word);
            }
        }
    }

    let mut labels = Vec::new();
    for (nth, label) in tally.labels(table).into_iter().enumerate() {
        labels.push(Packed::pack(
            groups.keys().map(|key| key[nth]),
            label.codes - 1,
        ));
    }
    let elements: Vec<u64> = groups.into_values().flatten().collect();
    Sums {
        labels,
        vectors: vectors(catalog.scheme.field(), 2, &elements),
    }
}

fn check_scan(sample: &Sample, engine: &Engine, has_keyword: bool, sliced: &[Slicing]) {
    let mut factors = Vec::new();
    let mut rows = Vec::new();
    if has_keyword {
        factors.push(message::Factor {
            keyword: KeywordId(0),
            arrangement: Arrangement::EndToEnd,
        });
        rows.push(sample.codes(KIND));
    }
    rows.extend(sliced.iter().map(|&slicing| sample.slice_codes(slicing)));
    if rows.is_empty() {
        rows.push(vec![0; RECORDS]);
    }

    let request = Request::Scan {
        table: TABLE,
        factors,
        sliced: sliced.to_vec(),
        tallies: tallies(),
    };

    // The second scan makes the folds that gain, and the third finds them.
    let all_expected = tallies()
        .into_iter()
        .map(|own| expected_sums(sample, engine, &rows, &own));
    let all_expected: Vec<Sums> = all_expected.collect();
    for scan in 1..=3 {
        let all_found = ask(engine, &request).unwrap();
        for (nth, expected) in all_expected.iter().enumerate() {
            assert!(
                all_found[nth] == *expected,
                "scan {scan}, tally {nth} under {sliced:?}"
            );
        }
    }
}

/// The bytes of each record in a field.
fn field_bytes(sample: &Sample, table: &Table, field: RowField) -> Vec<Vec<u8>> {
    let numbers = match field {
        RowField::Value(id) => {
            return sample
                .values(id)
                .iter()
                .map(|&value| written(&[value]))
                .collect();
        }
        RowField::Code(id) => sample.codes(id),
        RowField::Slice(slicing) => sample.slice_codes(slicing),
    };
    let width = usize::from(field.label(table).unwrap().width);
    numbers
        .iter()
        .map(|number| number.to_le_bytes()[..width].to_vec())
        .collect()
}

fn check_fetch(sample: &Sample, engine: &Engine, sliced: Slicing) {
    const VECTORS: usize = 6;
    let catalog = engine.database().catalog();
    let table = catalog.table(TABLE);

    let mut fields = vec![
        RowField::Slice(slicing(PRICE, 0)),
        RowField::Slice(slicing(NOTE, 5)),
    ];
    for column in [KIND, PRICE, NOTE, EMPTY] {
        fields.extend([RowField::Code(column), RowField::Value(column)]);
    }
    let request = Request::Fetch(Fetch {
        table: TABLE,
        slicing: sliced,
        vectors: VECTORS as u32 / 2,
        fields: fields.clone(),
    });

    for (found, field) in ask(engine, &request).unwrap().into_iter().zip(fields) {
        let bytes = field_bytes(sample, table, field);
        let mut pages: Vec<Vec<u8>> = Vec::new();
        for records in sample.slices(sliced) {
            pages.push(
                records
                    .iter()
                    .flat_map(|&record| bytes[record].clone())
                    .collect(),
            );
        }
        let words = match field {
            RowField::Value(_) => pages.iter().map(Vec::len).max().unwrap().div_ceil(4),
            _ => field.most_words(table, sliced.bits) as usize,
        };

        let mut elements = vec![0; words * VECTORS];
        for (slice, page) in pages.iter().enumerate() {
            for (place, &byte) in page.iter().enumerate() {
                for vector in 0..VECTORS {
                    let term = share(0, slice, vector) * u64::from(byte);
                    elements[place / 4 * VECTORS + vector] += term << (8 * (place % 4));
                }
            }
        }
        let expected = Sums {
            labels: Vec::new(),
            vectors: vectors(catalog.scheme.field(), VECTORS, &elements),
        };
        assert!(found == expected, "{field:?} by {sliced:?}");
    }
}

fn check_every_field(backend: &Arc<dyn Backend>) {
    let sample = Sample::new();
    for field in Field::ALL {
        let engine = sample.engine_on(field, backend);
        check_scan(
            &sample,
            &engine,
            true,
            &[slicing(PRICE, 1), slicing(NOTE, 4)],
        );
        check_fetch(&sample, &engine, slicing(PRICE, 4));
    }
}

#[test]
fn scans_take_every_mix_of_factors() {
    let sample = Sample::new();
    let engine = sample.engine();
    for has_keyword in [false, true] {
        check_scan(&sample, &engine, has_keyword, &[]);
        check_scan(&sample, &engine, has_keyword, &[slicing(PRICE, 0)]);
        check_scan(
            &sample,
            &engine,
            has_keyword,
            &[slicing(EMPTY, 5), slicing(KIND, 24)],
        );
    }
}

#[test]
fn fetches_take_every_slicing() {
    let sample = Sample::new();
    let engine = sample.engine();
    for column in [KIND, PRICE, NOTE, EMPTY] {
        for bits in [0, 1, 5, 10] {
            check_fetch(&sample, &engine, slicing(column, bits));
        }
    }
}

#[test]
fn the_cpu_answers_in_every_field() {
    let backend: Arc<dyn Backend> = Arc::new(Cpu::detect());
    check_every_field(&backend);
}

#[cfg(feature = "gpu")]
#[test]
fn the_gpu_answers_in_every_field() {
    use std::io::Write;

    use pirql_kernels::BackendChoice;

    let is_required = std::env::var_os("PIRQL_REQUIRE_GPU").is_some_and(|value| value == "1");
    match pirql_kernels::open(BackendChoice::Gpu) {
        Ok(backend) => check_every_field(&backend),
        Err(KernelError::NoAdapter) if !is_required => {
            // The harness would capture `eprintln!`.
            let notice = b"\nGPU TESTS DID NOT RUN: there is no adapter for the engine\n";
            std::io::stderr().write_all(notice).unwrap();
        }
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn products_in_batches_have_the_same_sums() {
    let sample = Sample::new();
    let backend: Arc<dyn Backend> = Arc::new(Cpu::detect());
    let engine = sample.engine_on(Field::Bits128, &backend);
    let deriver = Deriver::new(Arc::clone(engine.database()), Engine::CACHE_BYTES);

    let sliced = slicing(PRICE, 3);
    let request = Request::Scan {
        table: TABLE,
        factors: Vec::new(),
        sliced: vec![sliced],
        tallies: tallies(),
    };
    let scan = TableScan {
        database: engine.database(),
        backend: &*backend,
        deriver: &deriver,
        table: TABLE,
        factors: &[Factor {
            index: &deriver.slices(TABLE, sliced).unwrap().index,
            weights: None,
            vectors: &shares(&request, engine.database().catalog())[0],
        }],
        batch_bytes: 2 * RECORDS,
    };

    let rows = [sample.slice_codes(sliced)];
    for tally in tallies() {
        assert!(scan.run(&tally).unwrap() == expected_sums(&sample, &engine, &rows, &tally));
    }
}

/// A back end that notes how many records each scan passes over.
#[derive(Default)]
struct Counting(Mutex<Vec<usize>>);

impl Backend for Counting {
    fn name(&self) -> String {
        "counting".to_owned()
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        Cpu::detect().sparse(factor)
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        self.0.lock().unwrap().push(scan.factors[0].index.records());
        Cpu::detect().scan(scan)
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        Cpu::detect().dense(pages, vectors)
    }
}

#[test]
fn a_repeated_scan_passes_over_a_fold_if_that_fits_the_cache() {
    let request = Request::Scan {
        table: TABLE,
        factors: vec![message::Factor {
            keyword: KeywordId(0),
            arrangement: Arrangement::EndToEnd,
        }],
        sliced: Vec::new(),
        tallies: vec![Tally::default()],
    };
    let database = Arc::clone(Sample::new().engine().database());

    // The factor's column has three keys.
    for (cache_bytes, expected) in [(1 << 20, [RECORDS, 3, 3]), (100, [RECORDS; 3])] {
        let backend = Arc::new(Counting::default());
        let engine = Engine::with_cache(Arc::clone(&database), backend.clone(), cache_bytes);
        for _ in 0..3 {
            ask(&engine, &request).unwrap();
        }
        assert_eq!(*backend.0.lock().unwrap(), expected);
    }
}

#[test]
fn cached_pages_keep_their_address() {
    let deriver = Deriver::new(
        Arc::clone(Sample::new().engine().database()),
        Engine::CACHE_BYTES,
    );
    let first = deriver.pages(TABLE, slicing(PRICE, 3), RowField::Value(NOTE));
    let second = deriver.pages(TABLE, slicing(PRICE, 3), RowField::Value(NOTE));
    assert_eq!(
        first.unwrap().bytes().as_ptr(),
        second.unwrap().bytes().as_ptr()
    );
}
