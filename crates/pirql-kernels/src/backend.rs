//! The one trait that every back end implements.

use pirql_math::Vectors;

use crate::{Factor, Pages, Scan};

/// Computes a server's products. Each takes all of a request's vectors in one pass over memory.
///
/// Operands are immutable and share their memory between clones, so a back end may keep its own copy of
/// any that it has seen, keyed by address. Vectors of the wrong length or field are the caller's bug.
pub trait Backend: Send + Sync {
    /// What does the work, for people to read.
    fn name(&self) -> String;

    /// The sparse product q · Π, with one position for each column that is not all zero.
    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError>;

    /// The product of the factors, record by record, times the measures, summed by group.
    ///
    /// The result has as many vectors as the first factor. Its positions run through the groups, and within
    /// a group through the constant 1 and then the scan's words.
    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError>;

    /// The dense product of vectors, with one position a page, and the pages. It has one position a word.
    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError>;
}

/// Why a back end cannot start or compute.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// The `gpu` cargo feature is off.
    #[error(
        "this pirql was compiled without its `gpu` feature; use --backend cpu, or compile with the feature"
    )]
    GpuNotCompiled,
}
