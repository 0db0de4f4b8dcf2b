//! Servers on other machines, any of which may be down, slow, stale or lying.
//!
//! From the bottom up:
//!
//! - A `link` makes HTTP requests of one server, and remembers which versions that server named.
//! - A `courier` finishes sending each query over its link, even if the statement has ended.
//! - `links` holds every server's courier. It is the transport of queries and downloads.
//! - `trust` says which version to believe, given what a `survey` of the servers found.
//! - `load` downloads a version's catalog, and `views` leaves out what old servers cannot answer.
//! - `follow` holds the version in use, and moves it on as the servers are updated.
//!
//! The other files serve those:
//!
//! - `options` holds the user's settings, which `cluster_file` reads through `text_file`.
//! - `address` checks a URL, and `places` refuses two URLs that lead to one server.
//! - `http_client` and `tls` set up a link, and `diagnosis` explains its failures.
//! - `upload` tracks how far a query has been sent, and `fetch` picks a server for a download.
//! - `backoff` spaces out tries at a new version, and `newer` warns that there is one.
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
