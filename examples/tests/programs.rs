//! Each example runs and prints the right answer.

use std::process::Command;

fn output_of(program: &str) -> String {
    let done = Command::new(program)
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
        .output()
        .unwrap();
    assert!(
        done.status.success(),
        "{}",
        String::from_utf8_lossy(&done.stderr)
    );
    String::from_utf8(done.stdout).unwrap()
}

#[test]
fn flights_is_the_readmes_example() {
    let (_, code) = include_str!("../src/bin/flights.rs")
        .split_once("\n\n")
        .unwrap();
    assert!(include_str!("../../README.md").contains(&format!("```rust\n{code}```")));
    assert!(output_of(env!("CARGO_BIN_EXE_flights")).contains("| 1.6543075245365322 "));
}

#[test]
fn hospital_asks_two_indexes_alike() {
    let output = output_of(env!("CARGO_BIN_EXE_hospital"));
    assert!(
        output.contains("| 12 ")
            && output.contains("| 2  ")
            && output.contains("1 of 2, one for each index")
    );
    let costs: Vec<&str> = output
        .lines()
        .filter(|line| line.contains("bytes up and"))
        .collect();
    assert_eq!(costs, [costs[0]; 2]);
}

#[test]
fn batches_mends_its_refusal() {
    let sum: i64 = (42..10_000)
        .step_by(997)
        .map(|post| post % 50 * (post % 7))
        .sum();
    assert!(
        output_of(env!("CARGO_BIN_EXE_batches"))
            .contains(&format!("the plan is a lookup, and the sum is {sum}."))
    );
}
