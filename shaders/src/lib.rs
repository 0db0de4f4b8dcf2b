//! Internal to pirql: the WGSL source of the GPU kernels.
