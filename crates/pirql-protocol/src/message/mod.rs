//! The query that a client sends each server, and the answer that comes back.
//!
//! A [`Request`] is the public shape of one question. With the catalog, it fixes the size of
//! everything else. So no vector's length is sent, and a decoder knows how many bytes to expect.

mod answer;
mod header;
mod query;
mod request;
mod wire;

pub use self::answer::{Answer, Sums};
pub use self::header::{HEADER_BYTES, Header};
pub use self::query::Query;
pub use self::request::{Arrangement, Factor, Request, Tally};
use self::wire::write_u32;
