//! Internal to pirql: the sparse and dense products, on the CPU and the GPU.
