//! The readers, tried on files as their writers leave them.

mod columnar;
mod delta;
mod encodings;
mod folders;
mod fuzz;
mod json;
mod layouts;
mod options;
mod parts;
mod properties;
mod reports;
mod spellings;
mod support;
mod types;
mod workbooks;
