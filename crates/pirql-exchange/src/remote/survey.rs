//! Asks every server which versions it has, without waiting long for those that are not needed.

use std::time::Duration;

use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use pirql_error::{Error, Result, raise};
use pirql_protocol::Digest;
use pirql_protocol::http::Version;
use tokio::time::{Instant, timeout, timeout_at};

use super::courier::STALL;
use super::link::{Failure, Probed};
use super::links::Links;
use super::trust::{Claims, Trust};
use super::views::Support;

/// How long a survey waits for the other servers, once enough have agreed.
const STRAGGLERS: Duration = Duration::from_millis(300);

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
pub(super) async fn survey(links: &Links, trust: Trust) -> Vec<Failure> {
    let probes = links.iter().map(|link| link.probe().boxed()).collect();
    let mut failures = wait_for(probes, trust, None).await;
    failures.sort_by_key(|failure| failure.fault.server);
    failures
}

/// Asks every server for its status, to learn whether the `current` version has been replaced.
///
/// The caller can do without the news, so this gives up on servers that stall.
pub(super) async fn ask_for_news(links: &Links, trust: Trust, current: Digest) {
    let news = wait_for(links.ask_statuses(), trust, Some(current));
    _ = timeout(STALL, news).await;
}

/// Waits for the statuses that a survey left unanswered, until all but `spare` servers have said
/// that they have the `needed` support. It sends nothing, and gives up on servers that stall.
///
/// A client that did not wait for distant servers would plan its first statements without it.
pub(super) async fn wait_for_support(links: &Links, spare: u32, needed: Support) {
    let awaited = links.iter().filter_map(|link| link.awaited_status());
    let mut unanswered: FuturesUnordered<_> = awaited.collect();

    let deadline = Instant::now() + STALL;
    while links.support(spare) < needed {
        let Ok(Some(_)) = timeout_at(deadline, unanswered.next()).await else {
            return;
        };
    }
}

/// Waits for one status request to each server, and returns the failures among them.
///
/// It waits until enough servers agree, or one is misplaced, and then briefly for the others. It
/// stops at once when the replies show that the `current` version, if given, is still the newest.
async fn wait_for(
    requests: Vec<BoxFuture<'static, Probed>>,
    trust: Trust,
    current: Option<Digest>,
) -> Vec<Failure> {
    // Only what the servers say now can end the wait, and not what the links remember.
    let mut heard = Claims(vec![Vec::new(); requests.len()]);
    let mut unanswered = FuturesUnordered::new();
    for (id, request) in requests.into_iter().enumerate() {
        unanswered.push(request.map(move |outcome| (id, outcome)));
    }

    let mut failures: Vec<Failure> = Vec::new();
    let mut deadline = None;
    loop {
        let next = match deadline {
            Some(deadline) => timeout_at(deadline, unanswered.next())
                .await
                .unwrap_or(None),
            None => unanswered.next().await,
        };
        match next {
            Some((id, Ok(versions))) => heard.0[id] = versions,
            Some((_, Err(failure))) => failures.push(failure),
            None => return failures,
        }

        if current.is_some_and(|current| trust.is_still_newest(&heard, current)) {
            return failures;
        }
        let any_misplaced = failures.iter().any(|failure| failure.is_misplaced);
        if deadline.is_none() && (trust.is_settled(&heard) || any_misplaced) {
            deadline = Some(Instant::now() + STRAGGLERS);
        }
    }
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
    let heard = links.claims().servers_heard();
    let message = match trust.pinned {
        _ if heard == 0 => "no server answered; check these servers:".to_owned(),
        Some(digest) => {
            format!("no server serves the pinned digest {digest}; check it, and these servers:")
        }
        None => format!(
            "with privacy {}, a catalog is trusted only when {needed} servers name it, and too few \
             agree on any; check these servers:",
            trust.privacy
        ),
    };
    let error = raise::servers(message, faults);

    // Servers that are merely down have said nothing to distrust.
    if heard >= needed {
        raise::untrusted(error)
    } else {
        error
    }
}
