//! Holds the version that statements are planned against, and follows the servers to new ones.

use std::sync::{Arc, Mutex};

use pirql_error::{Fault, Result};
use pirql_protocol::Digest;
use pirql_protocol::client::KnownVersion;
use pirql_protocol::http::Version;

use super::backoff::Backoff;
use super::links::Links;
use super::load::load;
use super::newer::NewerVersion;
use super::options::ClusterOptions;
use super::survey::{ask_for_news, first_version, survey, wait_for_support};
use super::trust::Trust;
use super::views::{Support, Views, known};
use crate::lock::locked;
use crate::round::{ServerStatus, Transport};

/// The links to a database's servers, and the version that statements are planned against.
///
/// `S` is the caller's snapshot of a version, which may hold more than a [`KnownVersion`] does.
pub struct Remote<S> {
    links: Links,
    /// Makes the snapshot of a version, or says why the caller cannot use it.
    open: fn(KnownVersion) -> Result<S>,
    pinned: Option<Digest>,
    held: Mutex<Held<S>>,
    /// This is locked while the version changes, so that only one statement downloads a catalog.
    changing: tokio::sync::Mutex<Backoff>,
}

struct Held<S> {
    current: Arc<Views<S>>,
    /// The version before, kept so that servers which go back and forth cause no new downloads.
    previous: Option<Arc<Views<S>>>,
}

impl<S: AsRef<KnownVersion>> Remote<S> {
    /// Checks who the servers are, and has `open` make a snapshot of the version they agree on.
    pub async fn connect(
        options: &ClusterOptions,
        open: fn(KnownVersion) -> Result<S>,
    ) -> Result<Self> {
        let trust = options.trust()?;
        let links = options.links()?;

        let version = first_version(&links, trust).await?;
        let views = Views::new(load(&links, version, trust.privacy).await?, open)?;
        let spare = views.version().catalog.scheme.spare();
        wait_for_support(&links, spare, views.needed_support()).await;

        let held = Held {
            current: Arc::new(views),
            previous: None,
        };
        let remote = Self {
            links,
            open,
            pinned: trust.pinned,
            held: Mutex::new(held),
            changing: tokio::sync::Mutex::default(),
        };

        // During an update, most servers name the old version, but enough may have the new one.
        remote.advance().await;
        Ok(remote)
    }

    /// The way to reach the servers.
    pub fn transport(&self) -> &dyn Transport {
        &self.links
    }

    /// Asks every server how it is.
    pub async fn statuses(&self) -> Vec<ServerStatus> {
        self.links.statuses(self.digest()).await
    }

    /// Waits until the queries of earlier statements have been sent.
    pub async fn flush(&self) {
        self.links.flush().await;
    }

    /// The faults that were seen after their statements had returned. Each is given once.
    pub fn take_faults(&self) -> Vec<Fault> {
        self.links.take_faults()
    }

    /// The version in use. It has only what all but the spare servers support.
    pub fn snapshot(&self) -> Arc<S> {
        let views = self.views();
        let spare = views.version().catalog.scheme.spare();
        Arc::clone(views.within(self.links.support(spare)))
    }

    /// Whether this snapshot lacks the column profiles that the version in use has, because too
    /// many servers are too old to use them.
    pub fn withholds_profiles(&self, snapshot: &Arc<S>) -> bool {
        let views = self.views();
        views.needed_support() > Support::Plain
            && Arc::ptr_eq(snapshot, views.within(Support::Plain))
    }

    /// The version to plan a new statement against, going by what the servers last said.
    ///
    /// It sends no status request, however long the client has been idle. Every answer to a query
    /// carries its server's status, and a statement that has no query to send calls
    /// [`Remote::refresh`].
    pub async fn latest(&self) -> Arc<S> {
        self.advance().await;

        // A snapshot for old servers lists only some of the version's blobs, so this takes them all.
        if let Some(cache) = self.links.disk_cache() {
            cache.prune_for(self.views().version());
        }
        self.snapshot()
    }

    /// Asks every server for its status. Returns the snapshot in use, if that is no longer
    /// `planned_on`.
    pub async fn refresh(&self, planned_on: &Arc<S>) -> Option<Arc<S>> {
        if self.pinned.is_some() {
            return None;
        }

        ask_for_news(&self.links, self.trust(), known(planned_on).digest).await;
        let latest = self.latest().await;
        (!Arc::ptr_eq(&latest, planned_on)).then_some(latest)
    }

    /// Reports a newer version than this one, if enough servers last said that they have one.
    pub fn newer_than(&self, version: &KnownVersion) -> Option<NewerVersion> {
        let claims = self.links.claims();
        self.trust().newer_version(&claims, version.digest)
    }

    /// Looks for another snapshot on which to try a statement that the servers have failed.
    ///
    /// There is one if the servers now say that they support something else. Otherwise it returns
    /// `None` if no server has dropped the `failed` version, or no other can be trusted.
    pub async fn recover(&self, failed: &Arc<S>) -> Result<Option<Arc<S>>> {
        let in_use = self.snapshot();
        if known(&in_use).digest == known(failed).digest && !Arc::ptr_eq(&in_use, failed) {
            return Ok(Some(in_use));
        }

        let failed = known(failed);
        if self.pinned.is_some() || !self.links.claims().any_lacks(failed.digest) {
            return Ok(None);
        }

        // Other statements may have failed too. At each step, one may already have moved on.
        if self.digest() == failed.digest {
            survey(&self.links, self.trust()).await;
        }
        let _changing = self.changing.lock().await;
        if self.digest() == failed.digest {
            match self.trust().best(&self.links.claims()) {
                Some(best) if best.digest != failed.digest => self.change_to(best).await?,
                _ => return Ok(None),
            }
        }
        Ok(Some(self.snapshot()))
    }

    /// Moves to a version that enough servers prefer to the current one, if there is one.
    ///
    /// The current version still works, so other statements use it meanwhile, and do not wait.
    async fn advance(&self) {
        let views = self.views();
        let current = views.version();
        let spare = current.catalog.scheme.spare();
        let claims = self.links.claims();
        let Some(successor) = self.trust().successor(&claims, current.digest, spare) else {
            return;
        };

        let Ok(mut backoff) = self.changing.try_lock() else {
            return;
        };
        if self.digest() != current.digest {
            return;
        }
        if !backoff.take_turn(successor.digest) {
            return;
        }

        if let Err(error) = self.change_to(successor).await {
            tracing::warn!(%error, "cannot move to the servers' new version");
            backoff.note_failure(successor.digest);
        }
    }

    /// Makes this the version in use. The caller must hold `self.changing`.
    async fn change_to(&self, version: Version) -> Result<()> {
        let privacy = self.trust().privacy;
        let next = match self.previous_if_usable(version, privacy) {
            Some(previous) => previous,
            None => {
                let known = load(&self.links, version, privacy).await?;
                Arc::new(Views::new(known, self.open)?)
            }
        };

        let mut held = locked(&self.held);
        next.inherit_blobs(&held.current);
        let replaced = std::mem::replace(&mut held.current, next);
        held.previous = Some(replaced);
        Ok(())
    }

    /// The previous version, if it is this one and has at least this privacy.
    fn previous_if_usable(&self, version: Version, least_privacy: u32) -> Option<Arc<Views<S>>> {
        let previous = locked(&self.held).previous.clone()?;
        let is_wanted = previous.version().digest == version.digest;
        let is_private_enough = previous.version().catalog.scheme.privacy() >= least_privacy;
        (is_wanted && is_private_enough).then_some(previous)
    }

    /// All views of the version in use.
    fn views(&self) -> Arc<Views<S>> {
        Arc::clone(&locked(&self.held).current)
    }

    /// The digest of the version in use.
    fn digest(&self) -> Digest {
        self.views().version().digest
    }

    /// The rule for believing servers now.
    ///
    /// It takes the privacy of the version in use, which is at least the user's own. So no later
    /// version can lower a connected client's privacy.
    fn trust(&self) -> Trust {
        Trust {
            privacy: self.views().version().catalog.scheme.privacy(),
            pinned: self.pinned,
        }
    }
}
