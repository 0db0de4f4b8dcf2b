//! One round: shares go out to every server, and the first answers that verify are opened.
//!
//! `send` shares the asks and gives them to a `transport`. `verify` tries sets of the replies as
//! they come, until each ask has a set that passes the check. `audit` then compares every other
//! reply with those sets.

mod audit;
mod disk_cache;
mod download;
mod reply;
mod send;
mod simulated;
mod status;
mod transport;
mod verify;

pub use self::audit::Audit;
pub use self::disk_cache::DiskCache;
pub use self::download::download;
pub use self::reply::Reply;
pub use self::send::exchange;
pub use self::simulated::Simulated;
pub use self::status::{Health, ServerStatus};
pub use self::transport::Transport;
pub use self::verify::Exchanged;
