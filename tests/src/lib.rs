//! What pirql's integration tests share: seeded tables and statements, DataFusion on the plaintext as the
//! oracle, and a transport that records what servers see.

mod harbour;
mod oracle;
pub mod postgres;
mod recorder;
mod skewed;
pub mod star;
mod statements;
mod table;
pub mod tpch;
mod twins;

pub use harbour::{Harbour, JoinTrial};
pub use oracle::{Oracle, rows};
pub use recorder::{Event, Recorder};
pub use skewed::{SkewedTables, Topic, Trial};
pub use statements::Statement;
pub use table::{RandomTable, VIEW};
pub use twins::Twins;

/// So many numbered items, with a separator between them.
pub fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}
