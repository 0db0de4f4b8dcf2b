//! The CPU back end, in every instruction set that this processor has.

use std::io::Write;
use std::thread;

use pirql_kernels::{Backend, Cpu, InstructionSet};

use crate::cases;

/// The names of all instruction sets that have a kernel, on any processor.
const ALL_SETS: [&str; 4] = ["AVX-512 IFMA", "AVX-512", "AVX2", "portable"];

/// A back end for each instruction set that this processor has. It says which ones are missing.
fn backends() -> Vec<Box<dyn Backend>> {
    let mut missing = ALL_SETS.to_vec();
    let mut backends: Vec<Box<dyn Backend>> = Vec::new();
    for set in InstructionSet::available() {
        let name = set.to_string();
        assert!(missing.contains(&name.as_str()), "add {name} to ALL_SETS");
        missing.retain(|other| *other != name);
        backends.push(Box::new(Cpu::with(set)));
    }

    if !missing.is_empty() {
        let test = thread::current().name().unwrap_or("a test").to_owned();
        let notice = format!(
            "\nSOME CPU KERNELS WERE NOT TESTED: this processor lacks {} for {test}\n",
            missing.join(", ")
        );
        // The harness would capture `eprintln!`.
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    backends
}

#[test]
fn sparse_products_match() {
    cases::sparse(&backends());
}

#[test]
fn scans_match() {
    cases::scan(&backends());
}

#[test]
fn scans_of_sorted_records_match() {
    cases::sorted(&backends());
}

#[test]
fn dense_products_match() {
    cases::dense(&backends());
}

#[test]
fn long_rows_and_columns_match() {
    cases::long(&backends());
}
