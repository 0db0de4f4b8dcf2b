//! Foreign keys: how they are declared and stored, and the columns that they join.

mod catalog;
mod columns;
mod declaring;
mod examples;
mod plans;
mod shop;
