//! Finds the pairs of columns whose keys occur in few combinations, and counts those exactly.
//!
//! A sample of the records rules out most pairs, and ranks the rest. The best are counted over all
//! records while a budget of work lasts. A pair that is left out only loosens a client's bound on
//! groups, so the sample can never make a result wrong.
//!
//! `search` leads this, with estimates from `sample` and exact figures from `count`.

mod count;
mod sample;
mod search;

pub(crate) use self::search::find;
