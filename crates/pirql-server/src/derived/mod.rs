//! The public data that a server derives from a table's codes, keys and words, and caches.
//!
//! Nothing here sees a share. What is derived, and so what is cached, follows from the shapes of
//! requests alone. [`Deriver`] is the way in, and each other file derives one kind of thing.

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
