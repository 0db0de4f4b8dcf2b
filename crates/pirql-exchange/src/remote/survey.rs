//! Asks every server which versions it has, without waiting long for those that are not needed.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use pirql_error::{Error, Result, raise};
use pirql_protocol::http::Version;
use tokio::time::{Instant, timeout_at};

use super::link::Failure;
use super::links::Links;
use super::trust::{Claims, Trust};

/// How long a survey waits for the other servers, once enough have agreed.
pub(super) const STRAGGLERS: Duration = Duration::from_millis(300);

/// Surveys the servers, and picks the version that a new client starts on.
pub(super) async fn first_version(links: &Links, trust: Trust) -> Result<Version> {
    let failures = survey(links, trust).await;
    if let Some(misplaced) = failures.iter().find(|failure| failure.is_misplaced) {
        return Err(raise::untrusted(raise::configuration(&misplaced.fault)));
    }

    match trust.best(&links.claims()) {
        Some(version) => Ok(version),
        None => Err(no_trusted_version(links, trust, failures)),
    }
}

/// Asks every server for its status, which its link then remembers. Returns the failures it saw.
///
/// It waits until enough servers agree, or one is misplaced, and then briefly for the others.
pub(super) async fn survey(links: &Links, trust: Trust) -> Vec<Failure> {
    let mut probes = FuturesUnordered::new();
    for (id, link) in links.iter().enumerate() {
        probes.push(async move { (id, link.probe().await) });
    }

    // Only what the servers say now can end the wait, and not what the links remember.
    let mut heard = Claims(vec![Vec::new(); links.count()]);
    let mut failures: Vec<Failure> = Vec::new();
    let mut deadline = None;
    loop {
        let probed = match deadline {
            Some(deadline) => timeout_at(deadline, probes.next()).await.unwrap_or(None),
            None => probes.next().await,
        };
        match probed {
            Some((id, Ok(versions))) => heard.0[id] = versions,
            Some((_, Err(failure))) => failures.push(failure),
            None => return failures_by_id(failures),
        }

        let any_misplaced = failures.iter().any(|failure| failure.is_misplaced);
        if deadline.is_none() && (trust.is_settled(&heard) || any_misplaced) {
            deadline = Some(Instant::now() + STRAGGLERS);
        }
    }
}

fn failures_by_id(mut failures: Vec<Failure>) -> Vec<Failure> {
    failures.sort_by_key(|failure| failure.fault.server);
    failures
}

/// The error for servers that do not agree enough on any version. It says what each one did.
fn no_trusted_version(links: &Links, trust: Trust, failures: Vec<Failure>) -> Error {
    let mut faults = Vec::new();
    for failure in failures {
        faults.push(failure.fault);
    }
    for link in links.iter() {
        if let Some(newest) = link.named().first() {
            let reason = format!("it serves {}", newest.digest);
            faults.push(raise::fault(link.id, reason));
        }
    }
    faults.sort_by_key(|fault| fault.server);

    let needed = trust.names_needed();
    let message = match trust.pinned {
        Some(digest) => {
            format!("no server serves the pinned digest {digest}; check it, and these servers:")
        }
        None => format!(
            "with privacy {}, a catalog is trusted only when {needed} servers name it, and none \
             is; check these servers:",
            trust.privacy
        ),
    };
    let error = raise::servers(message, faults);

    // Servers that are merely down have said nothing to distrust.
    if links.claims().servers_heard() >= needed {
        raise::untrusted(error)
    } else {
        error
    }
}
