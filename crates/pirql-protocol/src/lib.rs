//! Internal to pirql: the catalog, layouts, messages and the stored format. No sockets, no SQL.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! - The [`catalog`] describes a database, and [`store`] keeps both in a folder. [`page`] and
//!   [`slices`] say how entries and records are laid out.
//! - [`message`] has queries and answers, and [`http`] the routes that carry them. [`cost`] prices
//!   a query, and [`limits`] bounds it.
//! - [`combine`] orders the keys of several columns, and [`gather`] follows foreign keys. All
//!   programs must do those two things alike.
//! - [`client`] has what a client's compiler and its exchange hand to each other.

pub mod catalog;
pub mod client;
pub mod combine;
pub mod cost;
mod digest;
pub mod gather;
mod hex;
pub mod http;
pub mod limits;
pub mod message;
pub mod page;
mod reader;
pub mod slices;
mod spool;
pub mod store;
mod value;

pub use catalog::Catalog;
pub use digest::Digest;
pub use reader::{Malformed, Reader};
pub use value::Value;
