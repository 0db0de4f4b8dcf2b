//! Loops that are written once, and compiled for every instruction set.

/// Work that the compiler vectorises.
///
/// `run` and what it calls must be `#[inline(always)]`, so that each instruction set gets its own
/// copy.
pub(super) trait Vectorised {
    type Output;

    fn run(self) -> Self::Output;
}
