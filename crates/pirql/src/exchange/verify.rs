//! Tries sets of answers as they arrive, until each request has one that verifies.

use pirql_math::{Check, Mismatch, Opened, Packed, ServerId, Vectors, agrees, decode, sets_ending_at};
use pirql_protocol::message::{Answer, Header, Sums};

use super::{Exchanged, Fault, Reply};
use crate::select::Ask;
use crate::snapshot::Snapshot;
use crate::{Error, Result};

/// For each pass of one request, its group labels and its opened sums.
pub(crate) type Verified = Vec<(Vec<Packed>, Opened)>;

pub(super) struct Verifier<'a> {
    snapshot: &'a Snapshot,
    requests: Vec<Pending<'a>>,
    /// The well-formed answers, in the order that they came.
    arrivals: Vec<(Reply, Answer)>,
    faults: Vec<Fault>,
}

struct Pending<'a> {
    ask: &'a Ask,
    check: Check,
    /// The pass and position at which the last set failed.
    suspect: (usize, Mismatch),
    /// The arrivals that verified, and what they opened.
    accepted: Option<(Vec<usize>, Verified)>,
}

impl<'a> Verifier<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, asks: &'a [Ask], checks: Vec<Check>) -> Self {
        let pending = |(ask, check)| Pending { ask, check, suspect: Default::default(), accepted: None };
        Self {
            snapshot,
            requests: asks.iter().zip(checks).map(pending).collect(),
            arrivals: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// Takes one server's reply. Returns whether every request has now verified.
    pub(super) fn offer(&mut self, reply: Result<Reply, Fault>) -> bool {
        match reply.and_then(|reply| self.parse(reply)) {
            Ok(arrival) => self.arrivals.push(arrival),
            Err(fault) => {
                self.faults.push(fault);
                return false;
            }
        }
        for (nth, request) in
            self.requests.iter_mut().enumerate().filter(|(_, request)| request.accepted.is_none())
        {
            request.accepted = sets_ending_at(self.arrivals.len() - 1, request.ask.degree.answers())
                .find_map(|set| {
                    request.open(&members(&self.arrivals, &set, nth)).map(|opened| (set, opened))
                });
        }
        self.requests.iter().all(|request| request.accepted.is_some())
    }

    /// Whether so many servers have failed that waiting for the rest cannot help.
    pub(super) fn has_too_few(&self) -> bool {
        self.snapshot.catalog.scheme.servers() as usize - self.faults.len() < self.needed()
    }

    fn needed(&self) -> usize {
        self.requests.iter().map(|request| request.ask.degree.answers()).max().unwrap_or(0)
    }

    pub(super) fn finish(self) -> Result<Exchanged> {
        let (servers, needed) = (self.snapshot.catalog.scheme.servers() as usize, self.needed());
        let Self { requests, arrivals, mut faults, .. } = self;
        let mut exchanged = Exchanged::default();
        for (nth, request) in requests.into_iter().enumerate() {
            let Some((set, verified)) = request.accepted else {
                return Err(failure(servers, needed, arrivals.len(), faults));
            };
            let trusted = members(&arrivals, &set, nth);
            // Those that came before the set was complete, and are not in it, were in sets that failed.
            for (reply, answer) in
                (0..set[set.len() - 1]).filter(|at| !set.contains(at)).map(|at| &arrivals[at])
            {
                let known = faults.iter().any(|fault| fault.server == reply.server.0);
                if !known && !is_consistent(&trusted, reply.server, &answer.requests[nth]) {
                    faults.push(Fault::new(
                        reply.server,
                        "it lied: its answer disagrees with those that verified",
                    ));
                }
            }
            for (reply, _) in set.iter().map(|&at| &arrivals[at]) {
                exchanged.bytes_down = exchanged.bytes_down.max(reply.answer.len() as u64);
                exchanged.server_time = exchanged.server_time.max(reply.time);
                exchanged.backend = exchanged.backend.or_else(|| reply.backend.clone());
            }
            exchanged.verified.push(verified);
        }
        faults.sort_by_key(|fault| fault.server);
        Ok(Exchanged { faults, ..exchanged })
    }

    fn parse(&self, reply: Reply) -> Result<(Reply, Answer), Fault> {
        let header = Header { digest: self.snapshot.digest, server: reply.server };
        let requests = self.requests.iter().map(|request| &request.ask.request);
        match Answer::decode(&reply.answer, &self.snapshot.catalog, header, requests) {
            Ok(answer) => Ok((reply, answer)),
            Err(cause) => Err(Fault::new(reply.server, format_args!("its answer is malformed: {cause}"))),
        }
    }
}

impl Pending<'_> {
    /// Opens a set whose labels are identical and whose every word passes the check.
    fn open(&mut self, set: &[(ServerId, &[Sums])]) -> Option<Verified> {
        let passes = set[0].1;
        if !set.iter().all(|(_, own)| have_same_labels(own, passes)) {
            return None;
        }
        let (first, mut verified) = (self.suspect.0, Vec::new());
        for pass in (first..passes.len()).chain(0..first) {
            let suspect = if pass == first { self.suspect.1 } else { Mismatch::default() };
            let opened = decode(&shares(set, pass), &self.ask.slots, &self.check, suspect);
            verified.push((
                passes[pass].labels.clone(),
                opened.map_err(|mismatch| self.suspect = (pass, mismatch)).ok()?,
            ));
        }
        verified.rotate_right(first);
        Some(verified)
    }
}

/// Some arrivals' answers to the nth request.
fn members<'a>(arrivals: &'a [(Reply, Answer)], set: &[usize], nth: usize) -> Vec<(ServerId, &'a [Sums])> {
    set.iter().map(|&at| (arrivals[at].0.server, &arrivals[at].1.requests[nth][..])).collect()
}

fn shares<'a>(set: &[(ServerId, &'a [Sums])], pass: usize) -> Vec<(ServerId, &'a Vectors)> {
    set.iter().map(|&(server, passes)| (server, &passes[pass].vectors)).collect()
}

fn have_same_labels(a: &[Sums], b: &[Sums]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.labels == b.labels)
}

fn is_consistent(trusted: &[(ServerId, &[Sums])], server: ServerId, own: &[Sums]) -> bool {
    have_same_labels(own, trusted[0].1)
        && own.iter().enumerate().all(|(pass, sums)| agrees(&shares(trusted, pass), server, &sums.vectors))
}

fn failure(servers: usize, needed: usize, answered: usize, mut faults: Vec<Fault>) -> Error {
    faults.sort_by_key(|fault| fault.server);
    let message = if answered < needed {
        let failed = faults.len();
        format!(
            "the statement needs answers from {needed} servers, and {failed} of the {servers} failed; check these:"
        )
    } else {
        format!(
            "no {needed} of the {answered} answers verify together, so at least one server lied or has damaged data; \
             check the servers, or build with more spare ones"
        )
    };
    Error::Servers { message, faults }
}
