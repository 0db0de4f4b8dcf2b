//! The readers, tried on files as their writers leave them.

mod columnar;
mod encodings;
mod folders;
mod fuzz;
mod json;
mod layouts;
mod options;
mod properties;
mod support;
mod types;
