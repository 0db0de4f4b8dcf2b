//! Tries sets of answers as they arrive, until each request has one that verifies.

use std::sync::Arc;

use pirql_error::{Error, Fault, Result, raise};
use pirql_math::{Check, Mismatch, ServerId, decode, sets_ending_at};
use pirql_protocol::message::{Answer, Sums};

use super::audit::{Witness, have_same_labels, members, parse, shares};
use super::{Audit, Exchanged, Reply};
use pirql_protocol::client::{Ask, KnownVersion, Verified, VerifiedPass};

pub(super) struct Verifier<'a> {
    version: &'a KnownVersion,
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
    pub(super) fn new(version: &'a KnownVersion, asks: &'a [Ask], checks: Vec<Check>) -> Self {
        let pending = |(ask, check)| Pending {
            ask,
            check,
            suspect: Default::default(),
            accepted: None,
        };
        Self {
            version,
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
        for (nth, request) in self
            .requests
            .iter_mut()
            .enumerate()
            .filter(|(_, request)| request.accepted.is_none())
        {
            request.accepted =
                sets_ending_at(self.arrivals.len() - 1, request.ask.degree.answers()).find_map(
                    |set| {
                        request
                            .open(&members(&self.arrivals, &set, nth))
                            .map(|opened| (set, opened))
                    },
                );
        }
        self.requests
            .iter()
            .all(|request| request.accepted.is_some())
    }

    /// Whether so many servers have failed that waiting for the rest cannot help.
    pub(super) fn has_too_few(&self) -> bool {
        self.version.catalog.scheme.servers() as usize - self.faults.len() < self.needed()
    }

    fn needed(&self) -> usize {
        self.requests
            .iter()
            .map(|request| request.ask.degree.answers())
            .max()
            .unwrap_or(0)
    }

    /// Hands the answers that verified to `audit`, for those that are still to come.
    pub(super) fn finish(self, audit: &Audit) -> Result<Exchanged> {
        let (servers, needed) = (
            self.version.catalog.scheme.servers() as usize,
            self.needed(),
        );
        let Self {
            version,
            requests: pending,
            arrivals,
            mut faults,
        } = self;
        let (mut exchanged, mut requests) = (Exchanged::default(), Vec::new());
        for request in pending {
            let Some((set, verified)) = request.accepted else {
                return Err(failure(servers, needed, arrivals.len(), faults));
            };
            for (reply, _) in set.iter().map(|&at| &arrivals[at]) {
                exchanged.bytes_down = exchanged.bytes_down.max(reply.answer.len() as u64);
                exchanged.server_time = exchanged.server_time.max(reply.time);
                exchanged.backend = exchanged.backend.or_else(|| reply.backend.clone());
            }
            exchanged.verified.push(verified);
            requests.push((request.ask.request.clone(), set));
        }
        let witness = Witness {
            digest: version.digest,
            catalog: Arc::clone(&version.catalog),
            arrivals,
            requests,
        };
        faults.extend(
            witness
                .arrivals
                .iter()
                .filter_map(|(reply, answer)| witness.judge(reply.server, answer).err()),
        );
        faults.sort_by_key(|fault| fault.server);
        audit.begin(witness);
        Ok(Exchanged {
            faults,
            ..exchanged
        })
    }

    fn parse(&self, reply: Reply) -> Result<(Reply, Answer), Fault> {
        let requests = self.requests.iter().map(|request| &request.ask.request);
        parse(&reply, self.version.digest, &self.version.catalog, requests)
            .map(|answer| (reply, answer))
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
            let suspect = if pass == first {
                self.suspect.1
            } else {
                Mismatch::default()
            };
            let opened = decode(&shares(set, pass), &self.ask.slots, &self.check, suspect);
            verified.push(VerifiedPass {
                labels: passes[pass].labels.clone(),
                opened: opened
                    .map_err(|mismatch| self.suspect = (pass, mismatch))
                    .ok()?,
            });
        }
        verified.rotate_right(first);
        Some(Verified { passes: verified })
    }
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
    let error = raise::servers(message, faults);
    if answered < needed {
        error
    } else {
        raise::untrusted(error)
    }
}
