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
    ///
    /// This is the paper's kernel, apart so that it can be tested and timed. Servers run it inside `scan`.
    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError>;

    /// The product of the factors, record by record, times the measures, summed by group.
    ///
    /// The result has as many vectors as the first factor. Its positions run through the groups, and within
    /// a group through the constant 1 and then the scan's words.
    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError>;

    /// The dense product of vectors, with one position a page, and the pages. It has one position a word.
    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError>;

    /// Drops the copies of operands that the back end keeps, and its hold on their memory. Call it when a
    /// database is replaced, to free them sooner than eviction would.
    fn release(&self) {}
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
    /// No adapter can run the shaders.
    #[error(
        "no GPU adapter was found; install your GPU's Vulkan, Metal or DirectX 12 driver (on Debian and Ubuntu, \
         `apt install libvulkan1 mesa-vulkan-drivers`, which includes a software adapter), or use --backend cpu"
    )]
    NoAdapter,
    /// `PIRQL_GPU_MIB` holds this, which is not a size.
    #[error("PIRQL_GPU_MIB must be a whole number of mebibytes, not `{0}`")]
    GpuBudget(String),
    /// The device could not allocate a buffer.
    #[error(
        "the GPU is out of memory; set PIRQL_GPU_MIB to keep less data on it, or use --backend cpu"
    )]
    GpuOutOfMemory,
    /// The device was reset or removed, for this reason.
    #[error("the GPU was lost: {0}")]
    GpuLost(String),
    /// The driver or wgpu reported this.
    #[error("the GPU failed: {0}")]
    GpuFailed(String),
    /// A size does not fit the shaders' 32-bit numbers.
    #[error("the GPU cannot take vectors of 2^32 positions or more; use --backend cpu")]
    GpuTooLarge,
}
