//! What each fuzz target runs. Tests in the main workspace include the same modules by path.

mod protocol;
mod text;

use std::alloc::System;
use std::sync::Once;

use cap::Cap;

/// The most memory that a target may hold at once. An allocation past it aborts the process.
const MAX_HEAP_BYTES: usize = 256 << 20;

/// Without a sanitizer, libFuzzer does not notice a huge allocation that is never written to.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, MAX_HEAP_BYTES);

/// Decodes a query.
pub fn query(input: &[u8]) {
    protocol::check_query(input);
}

/// Decodes a query, and then an answer to it.
pub fn answer(input: &[u8]) {
    protocol::check_answer(input);
}

/// Parses a catalog, and uses all of it.
pub fn catalog(input: &[u8]) {
    protocol::check_catalog(input);
}

/// Edits a real catalog, parses the result, and uses all of it.
pub fn catalog_edits(input: &[u8]) {
    protocol::check_catalog_edits(input);
}

/// Decodes a page, with its runs and entries.
pub fn page(input: &[u8]) {
    protocol::check_page(input);
}

/// Reads delimited text.
pub fn csv(input: &[u8]) {
    use_one_thread();
    text::check_text("csv", input);
}

/// Reads JSON.
pub fn json(input: &[u8]) {
    use_one_thread();
    text::check_text("json", input);
}

/// Keeps the readers on this thread, so that an input's coverage does not depend on timing.
fn use_one_thread() {
    static POOL: Once = Once::new();
    POOL.call_once(|| {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(1);
        builder.use_current_thread().build_global().unwrap();
    });
}
