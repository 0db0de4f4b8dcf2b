//! Internal to pirql: databases and input files in object storage, or published over HTTPS.
//!
//! This crate makes no promise of compatibility. Depend on `pirql` instead.
//!
//! A store holds a database as a folder does, and everything else in pirql works on folders. So
//! this crate only moves files. A [`Replica`] keeps a verified local copy of a database. A
//! [`Publication`] lends a writer a folder, and then makes what it wrote there the next version.
//! A [`Download`] copies input files. Through a [`Depot`], workers share single data files.
//!
//! Every function blocks, and may be called with or without a tokio runtime. Credentials and
//! settings come from the environment.
//!
//! Each of those four has a file of its name. The other files serve them:
//!
//! - `location` parses a URL, and `environment` reads the settings.
//! - `store` makes the requests, with a client that `providers` sets up and `network` carries.
//! - `manifest` lists the data files of a version, and `sweep` removes those that are unused.
//! - `cache` locks local folders, and `error` says what can fail.

mod cache;
mod depot;
mod download;
mod environment;
mod error;
mod location;
mod manifest;
mod network;
mod providers;
mod publication;
mod replica;
mod store;
mod sweep;

pub use self::cache::Scratch;
pub use self::depot::{Depot, Shelf, passing_name};
pub use self::download::Download;
pub use self::error::StorageError;
pub use self::location::{Location, is_url};
pub use self::publication::{Outcome, Publication};
pub use self::replica::{Pulled, Refetch, Replica, is_database};
