//! Internal to pirql: the catalog, layouts, messages and the stored format. No sockets, no SQL.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.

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
