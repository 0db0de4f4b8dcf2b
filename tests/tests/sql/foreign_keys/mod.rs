//! Foreign keys: how they are declared and stored, and the columns that they join.

mod catalog;
mod columns;
mod conditions;
mod declaring;
mod examples;
mod plans;
mod shop;
mod stored;
