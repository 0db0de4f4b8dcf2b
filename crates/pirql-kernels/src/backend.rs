//! The one trait that every back end implements.

use pirql_math::Vectors;

use crate::error::KernelError;
use crate::operands::{Factor, Pages, Scan};

/// How many scans [`Backend::scans`] can make in one pass.
pub const JOINED_SCANS: usize = 8;

/// Computes a server's products. Each takes all of a request's vectors in one pass over memory.
///
/// Operands are immutable and share their memory between clones, so a back end may keep its own
/// copy of any that it has seen, keyed by address. Vectors of the wrong length or field are the
/// caller's bug.
pub trait Backend: Send + Sync {
    /// Names the processor or device that does the work, for people to read.
    fn name(&self) -> String;

    /// The sparse product q · Π of a factor's vectors q and its index Π. The result has one
    /// position for each column of the index that is not all zero.
    ///
    /// This is the paper's kernel. It has its own method so that it can be tested and timed;
    /// servers run it as a part of `scan`.
    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError>;

    /// The product of the factors, record by record, times the measures, summed by group.
    ///
    /// The result has as many vectors as the first factor. Its positions run through the groups,
    /// and within a group through the constant 1 and then the scan's words.
    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError>;

    /// The results of several scans that differ only in their vectors.
    ///
    /// A back end may make them in one pass over memory. That is fastest where the records are
    /// sorted by group and then by their key in the first factor, as a fold's are.
    fn scans(&self, scans: &[Scan<'_>]) -> Result<Vec<Vectors>, KernelError> {
        scans.iter().map(|scan| self.scan(scan)).collect()
    }

    /// The dense product of vectors and pages. The vectors have one position for each page, and the
    /// result has one for each word of a page.
    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError>;

    /// Drops the copies of operands that the back end keeps, and its hold on their memory. Call it
    /// when a database is replaced, to free them sooner than eviction would.
    fn release(&self) {}
}
