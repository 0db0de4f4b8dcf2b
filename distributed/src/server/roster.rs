//! The versions that a server wants held, and what each of its workers last said. No sockets.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pirql_protocol::Digest;
use pirql_protocol::catalog::TableId;
use pirql_protocol::store::Database;
use pirql_server::http::Unavailable;

use super::placement::{Line, Standing};
use crate::engine::LinkError;
use crate::task::{Holding, Holdings, Message, Setback, Task, Wishes};

pub(super) struct Roster {
    server: u32,
    /// How long a worker may be silent before others take its segments.
    takeover: Duration,
    versions: BTreeMap<Digest, Version>,
    /// One for each worker, in the order of the flags.
    reports: Vec<Report>,
}

struct Version {
    database: Arc<Database>,
    /// The line of each segment, by the segment's id.
    lines: Vec<Line>,
    /// How many callers want it held. There can be several: a version that is put back is wanted
    /// anew while an earlier query may still use it.
    users: usize,
}

/// What is known of one worker.
struct Report {
    name: String,
    /// What it last said that it holds, if it has answered yet.
    holdings: Option<Holdings>,
    /// If its last heartbeat failed: when the failures began, and the latest cause.
    silence: Option<(Instant, LinkError)>,
}

impl Report {
    fn holding(&self, digest: Digest) -> Option<&Holding> {
        self.holdings.as_ref()?.get(&digest)
    }
}

impl Roster {
    pub(super) fn new(
        server: u32,
        workers: impl Iterator<Item = String>,
        takeover: Duration,
    ) -> Self {
        let reports = workers.map(|name| Report {
            name,
            holdings: None,
            silence: None,
        });
        Self {
            server,
            takeover,
            versions: BTreeMap::new(),
            reports: reports.collect(),
        }
    }

    /// Wants a version held, until [`Roster::remove`] has been called as often as this.
    pub(super) fn add(&mut self, database: &Arc<Database>) {
        let version = self
            .versions
            .entry(database.digest())
            .or_insert_with(|| Version {
                database: Arc::clone(database),
                lines: Line::all(database.catalog(), self.reports.len()),
                users: 0,
            });
        version.users += 1;
    }

    pub(super) fn remove(&mut self, digest: Digest) {
        if let Some(version) = self.versions.get_mut(&digest) {
            version.users -= 1;
        }
        self.versions.retain(|_, version| version.users > 0);
    }

    /// The next heartbeat for a worker. There is none before the first version is known, since an
    /// empty one would have the worker let go of what it held for this server before a restart.
    pub(super) fn heartbeat(&self, worker: usize) -> Option<Message<Task>> {
        if self.versions.is_empty() {
            return None;
        }

        // A catalog can be large, so it goes only to a worker that has just shown that it lacks it.
        let report = &self.reports[worker];
        let is_heard = report.holdings.is_some() && report.silence.is_none();
        let mut catalogs = Vec::new();
        for (digest, version) in &self.versions {
            if is_heard && report.holding(*digest).is_none() {
                catalogs.push(version.database.catalog_json().clone());
            }
        }
        let head = Task::Hold {
            server: self.server,
            wishes: self.wishes(worker),
        };
        Some(Message::new(head, catalogs))
    }

    /// Takes in the outcome of a heartbeat, and logs if the worker has gone or come back.
    pub(super) fn record(&mut self, worker: usize, outcome: Result<Holdings, LinkError>) {
        let report = &mut self.reports[worker];
        match (outcome, report.silence.take()) {
            (Ok(holdings), silence) => {
                if silence.is_some() {
                    tracing::info!(worker = report.name, "a worker answers again");
                }
                report.holdings = Some(holdings);
            }
            (Err(cause), Some((since, _))) => report.silence = Some((since, cause)),
            (Err(cause), None) => {
                tracing::warn!(%cause, "a worker does not answer");
                report.silence = Some((Instant::now(), cause));
            }
        }
    }

    /// Whether a worker that answers has yet to load something that is wanted of it.
    pub(super) fn is_loading(&self, worker: usize) -> bool {
        let mut wishes = self.wishes(worker).into_iter();
        self.reports[worker].silence.is_none()
            && wishes.any(|(digest, segments)| {
                let mut standings = segments.iter().map(|&id| self.standing(worker, digest, id));
                standings.any(|standing| standing == Standing::Expected)
            })
    }

    /// The worker that answers for a segment now.
    pub(super) fn answerer(&self, digest: Digest, segment: TableId) -> Result<usize, Unavailable> {
        let line = self.versions[&digest].lines[segment.0 as usize];
        let answerer = line.answerer(|worker| self.standing(worker, digest, segment));
        answerer.ok_or_else(|| self.why_not_held(digest, segment, line))
    }

    /// Whether every segment of a version is ready. It is an error if one never will be.
    pub(super) fn is_held(&self, digest: Digest) -> Result<bool, Unavailable> {
        let mut is_held = true;
        for (segment, &line) in (0..).map(TableId).zip(&self.versions[&digest].lines) {
            let standing = |worker| self.standing(worker, digest, segment);
            if line.workers().all(|own| standing(own) == Standing::Unable) {
                return Err(self.why_not_held(digest, segment, line));
            }
            is_held &= line.answerer(standing).is_some();
        }
        Ok(is_held)
    }

    /// The refusal of a worker whose token, id or release is wrong, if there is one.
    pub(super) fn refusal(&self) -> Option<&LinkError> {
        let silences = self.reports.iter().flat_map(|report| &report.silence);
        let mut causes = silences.map(|(_, cause)| cause);
        causes.find(|cause| matches!(cause.setback, Setback::Refused(_)))
    }

    fn wishes(&self, worker: usize) -> Wishes {
        let mut wishes = Wishes::new();
        for (&digest, version) in &self.versions {
            let segments = wishes.entry(digest).or_default();
            for (segment, line) in (0..).map(TableId).zip(&version.lines) {
                let holders = line.holders(|own| self.standing(own, digest, segment));
                if holders.contains(&worker) {
                    segments.insert(segment);
                }
            }
        }
        wishes
    }

    fn standing(&self, worker: usize, digest: Digest, segment: TableId) -> Standing {
        let report = &self.reports[worker];
        match (&report.silence, report.holding(digest)) {
            (Some((since, _)), _) if since.elapsed() >= self.takeover => Standing::Unable,
            (None, Some(holding)) if holding.ready.contains(&segment) => Standing::Ready,
            (None, Some(holding)) if holding.failed.contains_key(&segment) => Standing::Unable,
            _ => Standing::Expected,
        }
    }

    /// Says what is wrong with the worker that comes first for a segment.
    fn why_not_held(&self, digest: Digest, segment: TableId, line: Line) -> Unavailable {
        let first = line.workers().next().expect("there is a worker");
        let report = &self.reports[first];
        let holding = report.holding(digest);
        let cause = match (
            &report.silence,
            holding.and_then(|own| own.failed.get(&segment)),
        ) {
            (Some((_, cause)), _) => cause.to_string(),
            (None, Some(cause)) => format!("worker {}: {cause}", report.name),
            (None, None) => format!("worker {} is still loading it", report.name),
        };
        Unavailable(format!("no worker holds segment {}; {cause}", segment.0))
    }
}
