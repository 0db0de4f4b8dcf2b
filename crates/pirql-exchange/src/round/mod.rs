//! One round: shares go out to every server, and the first answers that verify are opened.
//!
//! An *ask* is a request with its secret selections. `send` shares the asks and gives them to a
//! `transport`. `verify` tries sets of the replies as they come, until each ask has a set that
//! passes the check. `audit` then compares every other reply with those sets. `reply` has the types
//! that those two share.
//!
//! Before a round, `download` fetches the public data that a plan needs, which `disk_cache` can
//! keep for later processes. `simulated` is the transport to servers in this process, and `status`
//! says how a server is doing.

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
