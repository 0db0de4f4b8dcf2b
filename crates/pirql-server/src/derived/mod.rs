//! The public data that a server derives from a table's codes, keys and words, and caches.
//!
//! Nothing here sees a share. What is derived, and so what is cached, follows from the shapes of
//! requests alone. [`Deriver`] is the way in, and keeps what it derives in a `cache`.
//!
//! - `codes` and `keys` read a column's codes, and find the key that a code stands for.
//! - `order` sorts the records by a column. From that order, `slices` finds each record's slice,
//!   and `pages` lays out each slice's rows for a fetch.
//! - `bins` finds each record's bin, and `grouping` its group.
//! - `products` multiplies measures, and `joined` gathers columns along foreign keys.
//! - `fold` sums a table ahead of time for a scan that is asked repeatedly.

mod bins;
mod cache;
mod codes;
mod deriver;
mod fold;
mod grouping;
mod joined;
mod keys;
mod order;
mod pages;
mod products;
mod slices;

pub(crate) use self::codes::StoredCodes;
pub(crate) use self::deriver::Deriver;
#[cfg(feature = "http")]
pub(crate) use self::deriver::cut_bytes;
pub(crate) use self::fold::{Fold, Folding, Shape};
pub(crate) use self::grouping::Grouping;
