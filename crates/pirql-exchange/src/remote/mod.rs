//! Servers on other machines, any of which may be down, slow, stale or lying.
//!
//! From the bottom up:
//!
//! - A `link` makes HTTP requests of one server, and remembers which versions that server named.
//! - A `courier` sees each query out over its link, whatever becomes of the statement.
//! - `links` holds every server's courier. It is the transport of queries and downloads.
//! - `trust` says which version to believe, given what a `survey` of the servers found.
//! - `views` shows a version with or without what old servers cannot answer.
//! - `follow` holds the version in use, and moves it on as the servers are updated.
//!
//! Nothing here can reach a secret constant or a result. Nor does the time between statements
//! decide whether a request is sent, since a result can stretch that time. Clocks only limit how
//! long a server may take, and how long an idle connection is kept.

mod address;
mod backoff;
mod cluster_file;
mod courier;
mod diagnosis;
mod fetch;
mod follow;
mod http_client;
mod link;
mod links;
mod load;
mod newer;
mod options;
mod places;
mod survey;
mod text_file;
mod tls;
mod trust;
mod upload;
mod views;

pub use self::follow::Remote;
pub use self::newer::NewerVersion;
pub use self::options::ClusterOptions;
