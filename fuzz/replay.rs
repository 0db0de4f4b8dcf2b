//! Runs a fuzz target without the fuzzer. The main workspace's tests include this file by path.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{self, Command};

/// Runs a target on its seeds, and then on the inputs that once showed a fault in it.
///
/// `check` panics at a fault, and otherwise returns whether its input was accepted. Most seeds
/// must be, or the fuzzer would start from inputs that reach only the first checks.
pub(crate) fn check_target(target: &str, check: impl Fn(&[u8]) -> bool) {
    let fuzz = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz");

    let corpus = write_seeds(&fuzz, target);
    let seeds = check_folder(&corpus.join(target), &check);
    fs::remove_dir_all(corpus).unwrap();
    assert!(seeds.accepted > seeds.refused, "{target}: {seeds:?}");

    // Git keeps no empty folder, so a target with no findings has none.
    let findings = fuzz.join("findings").join(target);
    if findings.exists() {
        check_folder(&findings, &check);
    }
}

/// How many of a folder's inputs had each outcome.
#[derive(Debug, Default)]
struct Outcomes {
    accepted: usize,
    refused: usize,
}

/// Runs the `seed` script, and returns the temporary folder that it filled.
fn write_seeds(fuzz: &Path, target: &str) -> PathBuf {
    let name = format!("seeds-{target}-{}", process::id());
    let corpus = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);

    let mut script = Command::new("bash");
    script.arg(fuzz.join("seed")).arg(&corpus);
    assert!(script.status().unwrap().success());
    corpus
}

fn check_folder(folder: &Path, check: impl Fn(&[u8]) -> bool) -> Outcomes {
    let mut outcomes = Outcomes::default();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();

        // A test's output is shown if it fails, and then ends with the input at fault.
        println!("{}", path.display());
        if check(&fs::read(&path).unwrap()) {
            outcomes.accepted += 1;
        } else {
            outcomes.refused += 1;
        }
    }
    outcomes
}
