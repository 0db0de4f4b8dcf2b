//! The query that a client sends each server, and the answer that comes back.
//!
//! A [`Request`] is the public shape of one question. With the catalog, it fixes the size of
//! everything else. So no vector's length is sent, and a decoder knows how many bytes to expect.

mod answer;
mod fetch;
mod header;
mod query;
mod request;
mod shape;
mod tally;
mod wire;

pub use self::answer::{Answer, Sums};
pub use self::fetch::{Fetch, RowField};
pub use self::header::{HEADER_BYTES, Header};
pub use self::query::Query;
pub use self::request::{Arrangement, Factor, Request};
pub use self::tally::{Bins, Derived, Label, Product, Tally};
