//! Makes and changes the segments of tables.
//!
//! Every change is made of one step: some records, new or read back from segments, are built into a
//! segment with a data file of its own. `update` leads those steps, and `policy` says which
//! segments to merge. `stored` reads segments back, and `stream` cuts records into runs. `vacuum`
//! frees the files of which little is still in use.
//!
//! `building` makes a new database by such steps, and `delegate` lets workers do them.

mod building;
mod delegate;
mod policy;
mod stored;
mod stream;
mod update;
mod vacuum;

pub use self::building::build;
pub use self::delegate::{Builders, Commission, Delegation, Delivery, Runs};
pub use self::update::Update;
