//! Runnable programs that use pirql.
