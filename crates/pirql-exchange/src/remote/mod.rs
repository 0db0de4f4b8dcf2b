//! Servers on other machines, any of which may be down, slow, stale or lying.
//!
//! A [`ClusterOptions`] becomes one `link` to each server. `links` sends queries and downloads over them, `delivery`
//! sees each query out whatever its statement does, and `trust` says which version the servers vouch for.
//!
//! Everything here acts on what servers do and on the clock. None of it can reach a secret constant or a result.

mod address;
mod delivery;
mod file;
mod link;
mod links;
mod options;
mod tls;
mod trust;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use pirql_error::{Error, Fault, Result, raise};
use pirql_protocol::client::KnownVersion;
use pirql_protocol::http::Version;
use pirql_protocol::{Catalog, Digest};
use tokio::time::{Instant, timeout, timeout_at};

use self::link::Failure;
use self::links::Links;
pub use self::options::ClusterOptions;
use self::trust::Trust;
use crate::lock::locked;
use crate::round::{ServerStatus, Transport};

/// How long a survey waits for the other servers, once enough have agreed.
const STRAGGLERS: Duration = Duration::from_millis(300);
/// A client that has sent nothing for this long asks for news before its next statement.
const IDLE: Duration = Duration::from_secs(10);
/// The least time between tries at a newer version that could not be used.
const ADVANCE_PAUSE: Duration = Duration::from_secs(10);

/// The links to a database's servers, and the version that statements are planned against.
///
/// `S` is the caller's snapshot of a version, which may hold more than a [`KnownVersion`] does.
pub struct Remote<S> {
    links: Arc<Links>,
    /// Makes the snapshot of a version, or says why the caller cannot use it.
    open: fn(KnownVersion) -> Result<S>,
    pinned: Option<Digest>,
    held: Mutex<Held<S>>,
    /// Held while the version changes. It keeps when an advance last failed.
    changing: tokio::sync::Mutex<Option<Instant>>,
}

struct Held<S> {
    current: Arc<S>,
    /// Kept so that servers which go back and forth cannot cause a download each time.
    previous: Option<Arc<S>>,
}

impl<S: AsRef<KnownVersion>> Remote<S> {
    /// Checks who the servers are, and has `open` make a snapshot of the version that they agree on.
    pub async fn connect(
        options: &ClusterOptions,
        open: fn(KnownVersion) -> Result<S>,
    ) -> Result<Self> {
        let trust = options.trust()?;
        let links = options.links()?;
        let failures = survey(&links, trust).await;
        if let Some(Failure { fault, .. }) = failures.iter().find(|failure| failure.is_misplaced) {
            return Err(raise::untrusted(raise::configuration(fault)));
        }
        let Some(version) = trust.best(&links.named()) else {
            return Err(untrusted(&links, trust, failures));
        };
        let current = open(load(&links, version, trust.privacy).await?)?;
        let held = Held {
            current: current.into(),
            previous: None,
        }
        .into();
        let remote = Self {
            links: links.into(),
            open,
            pinned: trust.pinned,
            held,
            changing: None.into(),
        };
        remote.advance().await;
        Ok(remote)
    }

    /// The way to reach the servers.
    pub fn transport(&self) -> &dyn Transport {
        &*self.links
    }

    /// Asks every server how it is.
    pub async fn statuses(&self) -> Vec<ServerStatus> {
        self.links.statuses(known(&self.snapshot()).digest).await
    }

    /// Waits until the queries of earlier statements have been sent.
    pub async fn flush(&self) {
        self.links.flush().await;
    }

    /// The faults that were seen after their statements had returned. Each is given once.
    pub fn take_faults(&self) -> Vec<Fault> {
        self.links.take_faults()
    }

    /// The version in use.
    pub fn snapshot(&self) -> Arc<S> {
        Arc::clone(&locked(&self.held).current)
    }

    /// The version to plan a new statement against.
    pub async fn latest(&self) -> Arc<S> {
        if self.pinned.is_none() && self.links.claim_idle(IDLE) {
            _ = timeout(2 * STRAGGLERS, survey(&self.links, self.trust())).await;
        }
        self.advance().await;
        self.snapshot()
    }

    /// After the servers failed a statement: another version to try it on, if that can be the cure.
    pub async fn recover(&self, failed: &KnownVersion) -> Result<Option<Arc<S>>> {
        let lacks = |named: &Vec<Version>| {
            !named.is_empty() && named.iter().all(|each| each.digest != failed.digest)
        };
        if self.pinned.is_some() || !self.links.named().iter().any(lacks) {
            return Ok(None);
        }
        if known(&self.snapshot()).digest == failed.digest {
            survey(&self.links, self.trust()).await;
        }
        let _changing = self.changing.lock().await;
        if known(&self.snapshot()).digest == failed.digest
            && let Some(version) = self.trust().best(&self.links.named())
            && version.digest != failed.digest
        {
            self.change_to(version).await?;
        }
        Ok(Some(self.snapshot()).filter(|snapshot| known(snapshot).digest != failed.digest))
    }

    /// Moves to a version that enough servers put before the current one. Other statements do not wait for it.
    async fn advance(&self) {
        let snapshot = self.snapshot();
        let current = known(&snapshot);
        let Some(version) = self.trust().successor(
            &self.links.named(),
            current.digest,
            current.catalog.scheme.spare(),
        ) else {
            return;
        };
        let Ok(mut failed) = self.changing.try_lock() else {
            return;
        };
        if known(&self.snapshot()).digest == current.digest
            && failed.is_none_or(|at| at.elapsed() > ADVANCE_PAUSE)
            && let Err(error) = self.change_to(version).await
        {
            tracing::warn!(%error, "cannot move to the servers' new version");
            *failed = Some(Instant::now());
        }
    }

    async fn change_to(&self, version: Version) -> Result<()> {
        let privacy = self.trust().privacy;
        let usable = |old: &Arc<S>| {
            known(old).digest == version.digest && known(old).catalog.scheme.privacy() >= privacy
        };
        let previous = locked(&self.held).previous.clone().filter(usable);
        let next = match previous {
            Some(previous) => previous,
            None => (self.open)(load(&self.links, version, privacy).await?)?.into(),
        };
        let mut held = locked(&self.held);
        known(&next).inherit_blobs(known(&held.current));
        held.previous = Some(std::mem::replace(&mut held.current, next));
        Ok(())
    }

    /// The privacy of the version in use is at least the user's own, and no later version may lower it.
    fn trust(&self) -> Trust {
        Trust {
            privacy: known(&self.snapshot()).catalog.scheme.privacy(),
            pinned: self.pinned,
        }
    }
}

fn known<S: AsRef<KnownVersion>>(snapshot: &Arc<S>) -> &KnownVersion {
    S::as_ref(snapshot)
}

/// Asks every server for its status. Returns the failures that were seen by the time that enough had agreed.
async fn survey(links: &Links, trust: Trust) -> Vec<Failure> {
    let mut probes: FuturesUnordered<_> = links
        .iter()
        .enumerate()
        .map(|(id, link)| async move { (id, link.probe().await) })
        .collect();
    let (mut fresh, mut failures, mut deadline) =
        (vec![Vec::new(); probes.len()], Vec::new(), None);
    loop {
        let probed = match deadline {
            Some(deadline) => timeout_at(deadline, probes.next())
                .await
                .unwrap_or_default(),
            None => probes.next().await,
        };
        match probed {
            Some((id, Ok(versions))) => fresh[id] = versions,
            Some((_, Err(failure))) => failures.push(failure),
            None => break,
        }
        if trust.is_settled(&fresh) || failures.iter().any(|failure| failure.is_misplaced) {
            deadline.get_or_insert(Instant::now() + STRAGGLERS);
        }
    }
    failures.sort_by_key(|failure| failure.fault.server);
    failures
}

/// Downloads a version's catalog, and checks that it is one for these servers and private enough.
async fn load(links: &Links, version: Version, least_privacy: u32) -> Result<KnownVersion> {
    let json = links.catalog(version).await.map_err(|faults| {
        raise::servers(
            "no server sent the catalog that the servers name; check the servers",
            faults,
        )
    })?;
    let catalog = Catalog::parse(&json).map_err(|cause| {
        raise::storage(pirql_protocol::http::printable(&format!(
            "cannot use the servers' catalog: {cause}"
        )))
    })?;
    let (servers, privacy, given) = (
        catalog.scheme.servers(),
        catalog.scheme.privacy(),
        links.iter().len(),
    );
    if servers as usize != given {
        Err(raise::configuration(format_args!(
            "the database is built for {servers} servers, and {given} are listed; list them all, in the order of their ids"
        )))
    } else if privacy < least_privacy {
        Err(raise::untrusted(raise::configuration(format_args!(
            "the servers' database has privacy {privacy}, below this client's {least_privacy}; build it with \
             --privacy {least_privacy}, or connect again with privacy {privacy} if that is enough"
        ))))
    } else {
        Ok(KnownVersion::new(version.digest, catalog.into()))
    }
}

fn untrusted(links: &Links, trust: Trust, failures: Vec<Failure>) -> Error {
    let mut faults: Vec<Fault> = failures.into_iter().map(|failure| failure.fault).collect();
    for (link, named) in links.iter().zip(links.named()) {
        faults.extend(
            named
                .first()
                .map(|newest| raise::fault(link.id, format_args!("it serves {}", newest.digest))),
        );
    }
    faults.sort_by_key(|fault| fault.server);
    let message = match trust.pinned {
        Some(digest) => {
            format!("no server serves the pinned digest {digest}; check it, and these servers:")
        }
        None => format!(
            "with privacy {}, a catalog is trusted only when {} servers name it, and none is; check these servers:",
            trust.privacy,
            trust.privacy + 1
        ),
    };
    let error = raise::servers(message, faults);

    // Servers that are merely down have said nothing to distrust.
    let replied = links
        .named()
        .iter()
        .filter(|named| !named.is_empty())
        .count();
    let needed = if trust.pinned.is_some() {
        1
    } else {
        trust.privacy as usize + 1
    };
    if replied >= needed {
        raise::untrusted(error)
    } else {
        error
    }
}
