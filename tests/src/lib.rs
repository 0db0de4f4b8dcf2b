//! Integration tests of pirql.
