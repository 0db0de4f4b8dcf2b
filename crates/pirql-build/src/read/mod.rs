//! Reads files into Arrow batches.
