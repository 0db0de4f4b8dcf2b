//! Runnable programs that use pirql. Run one with `cargo run --bin flights`, `hospital` or `batches`.

use std::path::{Path, PathBuf};

/// The path of one of the sample files.
pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name)
}
