use pirql_kernels::{Backend, Cpu, InstructionSet};

use crate::cases;

fn backends() -> Vec<Box<dyn Backend>> {
    InstructionSet::available()
        .into_iter()
        .map(|set| Box::new(Cpu::with(set)) as _)
        .collect()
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
fn dense_products_match() {
    cases::dense(&backends());
}

#[test]
fn long_rows_and_columns_match() {
    cases::long(&backends());
}
