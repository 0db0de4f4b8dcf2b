//! Makes dates and timestamps work from year 1 to 9999.
//!
//! Wherever two types of date or time meet, DataFusion's analyser casts both to 64 bits of
//! nanoseconds, which reach only from 1677 to 2262. So one *distant* value, such as the 9999-12-31
//! that stands for "no end", would fail every statement on its column.
//!
//! - `compare` has a comparison work on [`instant`]s, which are 128 bits of nanoseconds. That is
//!   exact for every value, so it needs only the types of secret constants.
//! - `widen` has an expression compute in microseconds if it reads a distant value. That changes
//!   its type, so it goes only by what is public: the catalog, and constants that are not secret.
//! - `trunc` mends `date_trunc`, which uses nanoseconds inside whatever its argument's type.
//!   `any_unit` mends the functions that only ask for them.

pub(crate) mod any_unit;
mod compare;
mod distant;
pub(crate) mod instant;
mod trunc;
mod widen;

pub use self::distant::distant_columns;
pub(crate) use self::trunc::date_trunc;
pub(crate) use self::widen::reach_distant_dates;
