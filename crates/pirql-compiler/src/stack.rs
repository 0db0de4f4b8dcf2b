//! Room on the stack for deep SQL. Syntax trees and plans are cloned and walked by recursion, and
//! the caller's thread may have little to spare.

use std::future::poll_fn;
use std::pin::pin;

/// Each level of nesting takes at least two characters. Unoptimised code has much larger frames.
const STACK_PER_CHARACTER: usize = if cfg!(debug_assertions) {
    32 << 10
} else {
    4 << 10
};

/// Enough for any statement within the limits. Pages that are not touched cost nothing.
const MOST_STACK: usize = 128 << 20;

/// Works on SQL of this many bytes, on a new stack if the current one might be too small.
pub fn with_room<T>(sql_bytes: usize, work: impl FnOnce() -> T) -> T {
    let needed = sql_bytes
        .saturating_mul(STACK_PER_CHARACTER)
        .min(MOST_STACK);
    stacker::maybe_grow(needed, needed, work)
}

/// As [`with_room`], for each step of a future.
pub async fn with_room_async<T>(sql_bytes: usize, work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    poll_fn(|context| with_room(sql_bytes, || work.as_mut().poll(context))).await
}
