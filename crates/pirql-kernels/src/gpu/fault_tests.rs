//! Work that the device drops in silence must give an error, and small submissions the same answer.
//!
//! These tests are inside the crate because faults and the bound on work are not in its interface.

use std::io::Write;
use std::sync::Arc;
use std::thread;

use pirql_math::{Field, Packed, Vectors};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::adapter::Adapters;
use super::backend::Gpu;
use super::faults::{Fault, Faults};
use super::limits::GpuLimits;
use super::runner::SUBMISSION_WORK;
use crate::auto::Auto;
use crate::backend::Backend;
use crate::error::KernelError;
use crate::operands::{Columns, Factor, Groups, Index, Pages, Scan};
use crate::plain::Plain;

const RECORDS: usize = 8_301;
const KEYS: usize = 70;
const GROUPS: usize = 5;
const PAGES: usize = 520;
const PAGE_WORDS: usize = 70;

/// A bound on work under which each of the products below takes several submissions.
const SMALL_BOUND: usize = SUBMISSION_WORK / 100;

#[derive(Clone, Copy, Debug)]
enum Product {
    Sparse,
    Scan,
    Dense,
}

const PRODUCTS: [Product; 3] = [Product::Sparse, Product::Scan, Product::Dense];

/// Operands that between them use every stage, each with several workgroups.
struct Operands {
    /// Two stacked indexes, each of which has a one for every other record.
    stacked: Index,
    weights: Vectors,
    bucket_shares: Vectors,
    single: Index,
    single_shares: Vectors,
    groups: Groups,
    words: [Packed; 1],
    pages: Pages,
    page_shares: Vectors,
}

impl Operands {
    fn new(field: Field) -> Self {
        let rng = &mut StdRng::seed_from_u64(0);

        let mut records = Vec::new();
        let mut starts = vec![0];
        let mut rows = Vec::new();
        for record in (0..RECORDS as u32).step_by(2) {
            records.push(record);
            rows.push(rng.random_range(0..KEYS) as u32);
            rows.push(rng.random_range(KEYS..2 * KEYS) as u32);
            starts.push(rows.len() as u32);
        }
        let listed = Columns::Listed {
            records: records[..].into(),
            starts: starts[..].into(),
            rows: rows[..].into(),
        };
        let single = Columns::Single(numbers(rng, RECORDS, KEYS as u32 - 1));
        let page_words = numbers(rng, PAGES * PAGE_WORDS, u32::MAX);

        Self {
            stacked: Index::new(2 * KEYS, RECORDS, listed).unwrap(),
            weights: vectors(rng, field, 1, 2),
            bucket_shares: vectors(rng, field, 3, KEYS),
            single: Index::new(KEYS, RECORDS, single).unwrap(),
            single_shares: vectors(rng, field, 1, KEYS),
            groups: Groups::new(numbers(rng, RECORDS, GROUPS as u32 - 1), GROUPS).unwrap(),
            words: [numbers(rng, RECORDS, u32::MAX)],
            pages: Pages::new(page_words.bytes().clone(), PAGE_WORDS).unwrap(),
            page_shares: vectors(rng, field, 3, PAGES),
        }
    }

    fn run(&self, product: Product, backend: &dyn Backend) -> Result<Vectors, KernelError> {
        let bucket = Factor {
            index: &self.stacked,
            weights: Some(&self.weights),
            vectors: &self.bucket_shares,
        };
        let single = Factor {
            index: &self.single,
            weights: None,
            vectors: &self.single_shares,
        };
        match product {
            Product::Sparse => backend.sparse(&bucket),
            Product::Scan => backend.scan(&Scan {
                factors: &[bucket, single],
                groups: Some(&self.groups),
                words: &self.words,
            }),
            Product::Dense => backend.dense(&self.pages, &self.page_shares),
        }
    }

    #[track_caller]
    fn assert_right(&self, product: Product, backend: &dyn Backend) {
        let answer = self.run(product, backend).unwrap();
        assert!(answer == self.run(product, &Plain).unwrap(), "{product:?}");
    }
}

fn numbers(rng: &mut StdRng, length: usize, largest: u32) -> Packed {
    Packed::pack((0..length).map(|_| rng.random_range(0..=largest)), largest)
}

fn vectors(rng: &mut StdRng, field: Field, count: usize, length: usize) -> Vectors {
    // Limbs below 2^63 make an element that is below every modulus.
    let limbs = (0..count * length * field.limbs()).map(|_| rng.random_range(0..1 << 63));
    Vectors::new(field, count, limbs.collect()).unwrap()
}

/// Opens the GPU. With no adapter it fails under `PIRQL_REQUIRE_GPU=1`, and otherwise says so.
fn open(submission_work: usize) -> Option<Gpu> {
    let required = std::env::var_os("PIRQL_REQUIRE_GPU").is_some_and(|value| value == "1");
    match Gpu::open(Adapters::Any, GpuLimits::default()) {
        Ok(gpu) => Some(gpu.with_submission_work(submission_work)),
        Err(KernelError::NoAdapter) if !required => {
            let test = thread::current().name().unwrap_or("a test").to_owned();
            // The harness would capture `eprintln!`.
            let notice = format!("\nGPU TESTS DID NOT RUN: there is no adapter for {test}\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
            None
        }
        Err(error) => panic!("{error}"),
    }
}

/// Has a fault happen at its first, middle and last chance in each product. Each must be an error
/// that names the symptom, and leave nothing behind that spoils the next answer.
fn assert_caught(submission_work: usize, fault: Fault, symptom: &str) {
    let Some(gpu) = open(submission_work) else {
        return;
    };
    let operands = Operands::new(Field::Bits64);

    for product in PRODUCTS {
        // Every run starts with nothing resident, so that all runs have the same commands.
        gpu.release();
        gpu.replace_faults(Faults::default());
        operands.assert_right(product, &gpu);
        let chances = gpu.replace_faults(Faults::default()).chances(fault);

        let mut tried = vec![0, chances / 2, chances - 1];
        tried.dedup();
        for chance in tried {
            gpu.release();
            gpu.replace_faults(Faults::at(fault, chance));
            let case = format!("{fault:?} at {chance} of {chances} in {product:?}");
            match operands.run(product, &gpu) {
                Err(KernelError::GpuFailed(text)) => {
                    assert!(text.contains(symptom), "{case}: {text}")
                }
                Err(error) => panic!("{case}: {error}"),
                Ok(_) => panic!("{case} gave an answer"),
            }
        }
        operands.assert_right(product, &gpu);
    }
}

#[test]
fn a_skipped_dispatch_is_an_error() {
    assert_caught(SUBMISSION_WORK, Fault::SkippedDispatch, "did not run all");
}

#[test]
fn a_dispatch_that_stops_early_is_an_error_in_any_submission() {
    assert_caught(SMALL_BOUND, Fault::ShortDispatch, "did not run all");
}

#[test]
fn a_skipped_submission_is_an_error() {
    for bound in [SUBMISSION_WORK, SMALL_BOUND] {
        assert_caught(bound, Fault::SkippedSubmission, "did not run all");
    }
}

#[test]
fn lost_uniforms_are_an_error() {
    assert_caught(SUBMISSION_WORK, Fault::SkippedUniforms, "did not run all");
}

#[test]
fn an_unfinished_upload_is_an_error() {
    assert_caught(SUBMISSION_WORK, Fault::SkippedUpload, "did not copy all");
    assert_caught(SMALL_BOUND, Fault::ShortUpload, "did not copy all");
}

#[test]
fn an_unfinished_copy_to_the_host_is_an_error() {
    // The symptom depends on whether the copy was of the answer or of the receipt.
    assert_caught(SUBMISSION_WORK, Fault::SkippedCopy, "watchdog");
    assert_caught(SUBMISSION_WORK, Fault::ShortCopy, "did not copy all");
}

#[test]
fn smaller_bounds_give_more_submissions_and_the_same_answers() {
    for field in [Field::Bits64, Field::Bits512] {
        let operands = Operands::new(field);
        let mut submissions = Vec::new();

        // Under the last bound, each workgroup is a submission of its own.
        for bound in [SUBMISSION_WORK, SMALL_BOUND, 1] {
            let Some(gpu) = open(bound) else {
                return;
            };
            for product in PRODUCTS {
                operands.assert_right(product, &gpu);
            }
            submissions.push(gpu.usage().submissions);
        }

        assert_eq!(submissions[0], PRODUCTS.len());
        assert!(submissions.is_sorted_by(|a, b| a < b), "{submissions:?}");
    }
}

#[test]
fn auto_repeats_an_unfinished_product_on_the_cpu_and_stays_there() {
    let Some(gpu) = open(SUBMISSION_WORK).map(Arc::new) else {
        return;
    };
    let found = Arc::clone(&gpu);
    let auto = Auto::new(Arc::new(Plain), 0, move || Ok(found.clone()));
    let operands = Operands::new(Field::Bits64);

    // The fifth product of a class is the first that goes to the GPU.
    for _ in 0..5 {
        operands.assert_right(Product::Dense, &auto);
    }
    assert_eq!(gpu.usage().submissions, 1);

    gpu.replace_faults(Faults::at(Fault::SkippedSubmission, 0));
    for _ in 0..5 {
        operands.assert_right(Product::Dense, &auto);
    }
    assert_eq!(gpu.usage().submissions, 2);
    assert!(auto.name().ends_with("failed"), "{}", auto.name());
}
