//! The two ways to see one version: with its catalog's profiles, and without them.
//!
//! Servers of release 0.1 can serve a newer database, but cannot answer a request that uses a
//! profile. So which view a statement is planned on depends on what the servers say they support.

use std::sync::Arc;

use pirql_error::Result;
use pirql_protocol::client::KnownVersion;

/// The caller's snapshots of one version. Each has its own downloads.
pub(super) struct Views<S> {
    /// With the catalog as it was served.
    pub(super) whole: Arc<S>,
    /// With no profiles. This is `whole` itself if the catalog has none.
    pub(super) plain: Arc<S>,
}

impl<S: AsRef<KnownVersion>> Views<S> {
    /// Has `open` make the snapshots.
    pub(super) fn new(version: KnownVersion, open: fn(KnownVersion) -> Result<S>) -> Result<Self> {
        let digest = version.digest;
        let catalog = Arc::clone(&version.catalog);
        let whole = Arc::new(open(version)?);

        let mut columns = catalog.tables.iter().flat_map(|table| &table.columns);
        let plain = if columns.any(|column| column.profile.is_some()) {
            let reduced = Arc::new(catalog.without_profiles());
            Arc::new(open(KnownVersion::new(digest, reduced))?)
        } else {
            Arc::clone(&whole)
        };
        Ok(Self { whole, plain })
    }

    /// The version, with its whole catalog.
    pub(super) fn version(&self) -> &KnownVersion {
        known(&self.whole)
    }

    /// Whether there are profiles to go without.
    pub(super) fn has_profiles(&self) -> bool {
        !Arc::ptr_eq(&self.whole, &self.plain)
    }

    /// Shares the blobs that were downloaded for another version, and that this one has too.
    pub(super) fn inherit_blobs(&self, other: &Self) {
        for heir in [&self.whole, &self.plain] {
            known(heir).inherit_blobs(known(&other.whole));
            known(heir).inherit_blobs(known(&other.plain));
        }
    }
}

/// The version that a snapshot is of.
pub(super) fn known<S: AsRef<KnownVersion>>(snapshot: &Arc<S>) -> &KnownVersion {
    S::as_ref(snapshot)
}
