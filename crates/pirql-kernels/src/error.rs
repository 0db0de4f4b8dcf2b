//! The errors of every back end.

/// Why a back end cannot start or compute.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// The `gpu` cargo feature is off.
    #[error(
        "this pirql was compiled without its `gpu` feature; use --backend cpu, or compile \
         with the feature"
    )]
    GpuNotCompiled,
    /// No adapter can run the shaders.
    #[error(
        "no GPU adapter was found; install your GPU's Vulkan, Metal or DirectX 12 driver (on \
         Debian and Ubuntu, `apt install libvulkan1 mesa-vulkan-drivers`, which includes a \
         software adapter), or use --backend cpu"
    )]
    NoAdapter,
    /// `PIRQL_GPU_MIB` is set to this text, which is not a size.
    #[error("PIRQL_GPU_MIB must be a whole number of mebibytes, not `{0}`")]
    GpuBudget(String),
    /// `PIRQL_INSTRUCTIONS` is set to this text, which names no instruction set.
    #[error("PIRQL_INSTRUCTIONS must be ifma, avx512, avx2 or portable, not `{0}`")]
    Instructions(String),
    /// The device could not allocate a buffer.
    #[error(
        "the GPU is out of memory; set PIRQL_GPU_MIB to keep less data on it, or use --backend cpu"
    )]
    GpuOutOfMemory,
    /// The device was reset or removed, for this reason.
    #[error("the GPU was lost: {0}")]
    GpuLost(String),
    /// The device failed in another way, which the text describes.
    #[error("the GPU failed: {0}")]
    GpuFailed(String),
    /// A size does not fit the shaders' 32-bit numbers.
    #[error("the GPU cannot take vectors of 2^32 positions or more; use --backend cpu")]
    GpuTooLarge,
}
