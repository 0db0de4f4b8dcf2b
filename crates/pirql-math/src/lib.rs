//! Internal to pirql: fields, words, polynomials, sharing and decoding.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A client turns its [`Selection`]s into one [`Vectors`] for each server with [`Scheme::share`].
//! Servers apply a linear map, and [`decode`] checks and opens any `degree + 1` of their answers.
//! [`words`] stores numbers so that those sums are exact.
//!
//! - `field` has the four prime fields, and `goldilocks` a faster form of the 64-bit one.
//! - `scheme` has the numbers of servers, privacy and spare, and the degrees that they allow.
//! - `share` makes shares and `decode` opens answers, both by the interpolation in `polynomial`.
//! - `vectors` holds the field elements of shares and answers. `packed` holds stored integers.
//! - `words` cuts numbers into 32-bit words, and `product` multiplies numbers in that form.

mod decode;
pub mod field;
mod goldilocks;
mod packed;
mod polynomial;
pub mod product;
mod scheme;
mod share;
mod vectors;
pub mod words;

pub use decode::{Mismatch, Opened, agrees, decode, sets_ending_at};
pub use field::Field;
pub use goldilocks::reduce_64;
pub use packed::Packed;
pub use polynomial::slot_weights;
pub use scheme::{Degree, MAX_SERVERS, MAX_SETS, Scheme, SchemeError, ServerId, Slot};
pub use share::{Check, Selection};
pub use vectors::Vectors;
