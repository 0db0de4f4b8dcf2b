//! Seeded tables that refer to each other, local tables, and statements that join them all.

mod draw;
mod parts;
mod statements;
mod tables;

pub use self::statements::JoinTrial;
pub use self::tables::Harbour;
