//! The ways to see one version: whole, without its joins, and without its profiles too.
//!
//! Older servers can serve a newer database, but cannot answer a request that uses what they do not
//! know. So which view a statement is planned on depends on what the servers say they support.

use std::sync::Arc;

use pirql_error::Result;
use pirql_protocol::catalog::FORMAT;
use pirql_protocol::client::KnownVersion;
use pirql_protocol::http::Status;

/// How much of a catalog a server can use. Each level includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Support {
    /// Neither profiles nor foreign keys, as in release 0.1.
    #[default]
    Plain,
    /// Column profiles, which slices, fetches and reads need.
    Profiles,
    /// Foreign keys and joined columns too.
    Joins,
}

impl Support {
    /// What a server says that it supports.
    pub(super) fn of(status: &Status) -> Self {
        if !status.supports_profiles() {
            Support::Plain
        } else if !status.supports_joins() {
            Support::Profiles
        } else {
            Support::Joins
        }
    }
}

/// The caller's snapshots of one version. Each has its own downloads.
pub(super) struct Views<S> {
    /// With the catalog as it was served.
    whole: Arc<S>,
    /// With no foreign keys. This is `whole` itself if the catalog has none.
    unjoined: Arc<S>,
    /// With no profiles either. This is `whole` itself if the catalog has none.
    plain: Arc<S>,
}

impl<S: AsRef<KnownVersion>> Views<S> {
    /// Has `open` make the snapshots.
    pub(super) fn new(version: KnownVersion, open: fn(KnownVersion) -> Result<S>) -> Result<Self> {
        let digest = version.digest;
        let catalog = Arc::clone(&version.catalog);
        let whole = Arc::new(open(version)?);

        // Every server that can open a database with segments supports all of it.
        if catalog.pirql_format != FORMAT {
            return Ok(Self {
                unjoined: Arc::clone(&whole),
                plain: Arc::clone(&whole),
                whole,
            });
        }

        let mut unjoined = Arc::clone(&whole);
        if catalog.foreign_keys().next().is_some() {
            let reduced = Arc::new(catalog.without_joins());
            unjoined = Arc::new(open(KnownVersion::new(digest, reduced))?);
        }

        let mut plain = Arc::clone(&unjoined);
        let mut columns = catalog.tables.iter().flat_map(|table| &table.columns);
        if columns.any(|column| column.profile.is_some()) {
            let reduced = Arc::new(catalog.without_profiles());
            plain = Arc::new(open(KnownVersion::new(digest, reduced))?);
        }
        Ok(Self {
            whole,
            unjoined,
            plain,
        })
    }

    /// The version, with its whole catalog.
    pub(super) fn version(&self) -> &KnownVersion {
        known(&self.whole)
    }

    /// The view that suits servers with this much support.
    pub(super) fn within(&self, support: Support) -> &Arc<S> {
        match support {
            Support::Plain => &self.plain,
            Support::Profiles => &self.unjoined,
            Support::Joins => &self.whole,
        }
    }

    /// The least support with which the whole catalog is used.
    pub(super) fn needed_support(&self) -> Support {
        if Arc::ptr_eq(&self.whole, &self.plain) {
            Support::Plain
        } else if Arc::ptr_eq(&self.whole, &self.unjoined) {
            Support::Profiles
        } else {
            Support::Joins
        }
    }

    /// Shares the blobs that were downloaded for another version, and that this one has too.
    pub(super) fn inherit_blobs(&self, other: &Self) {
        for heir in [&self.whole, &self.unjoined, &self.plain] {
            for earlier in [&other.whole, &other.unjoined, &other.plain] {
                known(heir).inherit_blobs(known(earlier));
            }
        }
    }
}

/// The version that a snapshot is of.
pub(super) fn known<S: AsRef<KnownVersion>>(snapshot: &Arc<S>) -> &KnownVersion {
    S::as_ref(snapshot)
}
