//! The Python package of pirql.
