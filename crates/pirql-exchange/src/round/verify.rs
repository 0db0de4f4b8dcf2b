//! Tries sets of answers as they arrive, until each request has a set that verifies.
//!
//! An answer of degree d is interpolated from d + 1 servers' shares. A set that holds a lie fails
//! the check, but does not say who lied. So each arrival is tried in every set that it completes.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use pirql_error::{Error, Fault, Result, raise};
use pirql_math::{Check, Mismatch, decode, sets_ending_at};
use pirql_protocol::client::{Ask, KnownVersion, Verified, VerifiedPass};

use super::audit::{Audit, Witness, Witnessed};
use super::reply::{AnswerSet, Arrival, Reply};

/// What one round sent and brought back.
#[derive(Default)]
pub struct Exchanged {
    /// The opened answer to each ask.
    pub verified: Vec<Verified>,
    /// The query that each server was sent.
    pub messages: Vec<Bytes>,
    /// The size of the largest answer that was used.
    pub bytes_down: u64,
    /// The time of the slowest server whose answer was used.
    pub server_time: Duration,
    /// What a server computed on, if it said.
    pub backend: Option<String>,
    /// The servers that were seen to fail or lie.
    pub faults: Vec<Fault>,
}

/// Collects the replies of one exchange.
pub(super) struct Verifier<'a> {
    version: &'a KnownVersion,
    requests: Vec<Pending<'a>>,
    /// The well-formed answers, in the order that they came.
    arrivals: Vec<Arrival>,
    /// One fault for each server that failed, or whose answer was malformed.
    faults: Vec<Fault>,
}

/// One ask, and how far the search for its answer has come.
struct Pending<'a> {
    ask: &'a Ask,
    check: Check,
    suspect: Suspect,
    accepted: Option<Accepted>,
}

/// Where the last set that was tried failed.
///
/// The next set is checked there first. If it holds the same liar, it then fails after one word.
#[derive(Clone, Copy, Default)]
struct Suspect {
    pass: usize,
    position: Mismatch,
}

/// A set of answers that verified.
struct Accepted {
    /// The places of the set's members among the arrivals.
    places: Vec<usize>,
    verified: Verified,
}

impl<'a> Verifier<'a> {
    /// `checks` holds the check that each ask was shared with.
    pub(super) fn new(version: &'a KnownVersion, asks: &'a [Ask], checks: Vec<Check>) -> Self {
        let mut requests = Vec::new();
        for (ask, check) in asks.iter().zip(checks) {
            requests.push(Pending {
                ask,
                check,
                suspect: Suspect::default(),
                accepted: None,
            });
        }

        Self {
            version,
            requests,
            arrivals: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// Takes one server's reply or fault, and tries the sets that a reply completes.
    pub(super) fn take(&mut self, reply: Result<Reply, Fault>) {
        match reply.and_then(|reply| self.decode_reply(reply)) {
            Ok(arrival) => self.arrivals.push(arrival),
            Err(fault) => {
                self.faults.push(fault);
                return;
            }
        }

        for (nth, request) in self.requests.iter_mut().enumerate() {
            if request.accepted.is_none() {
                request.accepted = request.try_new_sets(&self.arrivals, nth);
            }
        }
    }

    pub(super) fn has_verified_all(&self) -> bool {
        let mut requests = self.requests.iter();
        requests.all(|request| request.accepted.is_some())
    }

    /// Whether so many servers have failed that waiting for the rest cannot help.
    pub(super) fn has_too_few_servers(&self) -> bool {
        self.servers() - self.faults.len() < self.needed()
    }

    /// Returns what verified, and hands it to `audit` for the replies that are still to come.
    pub(super) fn finish(self, audit: &Audit) -> Result<Exchanged> {
        if !self.has_verified_all() {
            return Err(self.into_error());
        }

        let mut exchanged = Exchanged::default();
        let mut requests = Vec::new();
        for pending in self.requests {
            let accepted = pending.accepted.expect("every request has verified");
            for &place in &accepted.places {
                exchanged.count_used(&self.arrivals[place].reply);
            }
            exchanged.verified.push(accepted.verified);
            requests.push(Witnessed {
                request: pending.ask.request.clone(),
                places: accepted.places,
            });
        }

        // Answers that came in time and were not used are judged now.
        let witness = Witness {
            digest: self.version.digest,
            catalog: Arc::clone(&self.version.catalog),
            arrivals: self.arrivals,
            requests,
        };
        exchanged.faults = self.faults;
        for arrival in &witness.arrivals {
            if let Err(fault) = witness.judge(arrival.reply.server, &arrival.answer) {
                exchanged.faults.push(fault);
            }
        }
        exchanged.faults.sort_by_key(|fault| fault.server);

        audit.begin(witness);
        Ok(exchanged)
    }

    fn decode_reply(&self, reply: Reply) -> Result<Arrival, Fault> {
        let requests = self.requests.iter().map(|pending| &pending.ask.request);
        let answer = reply.decode(self.version.digest, &self.version.catalog, requests)?;
        Ok(Arrival { reply, answer })
    }

    fn servers(&self) -> usize {
        self.version.catalog.scheme.servers() as usize
    }

    /// How many answers the request of the highest degree needs.
    fn needed(&self) -> usize {
        let degrees = self.requests.iter().map(|pending| pending.ask.degree);
        degrees.map(|degree| degree.answers()).max().unwrap_or(0)
    }

    /// Says why some request has not verified.
    fn into_error(mut self) -> Error {
        let servers = self.servers();
        let needed = self.needed();
        let answered = self.arrivals.len();
        self.faults.sort_by_key(|fault| fault.server);

        if answered < needed {
            let failed = self.faults.len();
            let message = format!(
                "the statement needs answers from {needed} servers, and {failed} of the {servers} \
                 failed; check these:"
            );
            return raise::servers(message, self.faults);
        }

        let message = format!(
            "no {needed} of the {answered} answers verify together, so at least one server lied or \
             has damaged data; check the servers, or build with more spare ones"
        );
        raise::untrusted(raise::servers(message, self.faults))
    }
}

impl Pending<'_> {
    /// Tries each set that includes the latest arrival. All others have been tried already.
    ///
    /// `nth` is this request's place in the query.
    fn try_new_sets(&mut self, arrivals: &[Arrival], nth: usize) -> Option<Accepted> {
        let latest = arrivals.len() - 1;
        for places in sets_ending_at(latest, self.ask.degree.answers()) {
            let set = AnswerSet::new(arrivals, &places, nth);
            if let Some(verified) = self.open(&set) {
                return Some(Accepted { places, verified });
            }
        }
        None
    }

    /// Opens a set, if its members agree in shape and every one of its words passes the check.
    fn open(&mut self, set: &AnswerSet<'_>) -> Option<Verified> {
        if !set.agrees_on_shape() {
            return None;
        }

        // Begin with the suspect pass, and go round to the one before it.
        let suspect = self.suspect;
        let sums = set.first();
        let mut passes = Vec::new();
        for pass in (suspect.pass..sums.len()).chain(0..suspect.pass) {
            let start = if pass == suspect.pass {
                suspect.position
            } else {
                Mismatch::default()
            };

            match decode(&set.shares(pass), &self.ask.slots, &self.check, start) {
                Ok(opened) => {
                    let labels = sums[pass].labels.clone();
                    passes.push(VerifiedPass { labels, opened });
                }
                Err(position) => {
                    self.suspect = Suspect { pass, position };
                    return None;
                }
            }
        }

        // Put the passes back in their own order.
        passes.rotate_right(suspect.pass);
        Some(Verified { passes })
    }
}

impl Exchanged {
    /// Counts the size, time and back end of a reply that is part of a verified set.
    fn count_used(&mut self, reply: &Reply) {
        self.bytes_down = self.bytes_down.max(reply.answer.len() as u64);
        self.server_time = self.server_time.max(reply.time);
        if self.backend.is_none() {
            self.backend = reply.backend.clone();
        }
    }
}
