//! SQL through the whole stack, on simulated servers.

mod random;
