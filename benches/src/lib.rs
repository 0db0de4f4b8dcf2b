//! Benchmarks of pirql beside their baselines.
