//! Examines the answers that were not needed, so that a liar cannot hide by being slow.

use std::sync::{Arc, OnceLock};

use pirql_error::{Fault, Result, raise};
use pirql_math::{ServerId, Vectors, agrees};
use pirql_protocol::message::{Answer, Header, Request, Sums};
use pirql_protocol::{Catalog, Digest};

use super::Reply;

/// Learns what verified in one exchange, if anything does. Clones share it.
#[derive(Clone, Default)]
pub struct Audit(Arc<OnceLock<Witness>>);

/// Answers that verified, which fix what every other server should have said.
pub(super) struct Witness {
    pub(super) digest: Digest,
    pub(super) catalog: Arc<Catalog>,
    pub(super) arrivals: Vec<(Reply, Answer)>,
    /// Each request, and the arrivals that verified for it.
    pub(super) requests: Vec<(Request, Vec<usize>)>,
}

impl Audit {
    /// Judges a reply that the exchange did not read. It passes if nothing has verified.
    pub(crate) fn examine(&self, reply: &Reply) -> Result<(), Fault> {
        let Some(witness) = self.0.get() else {
            return Ok(());
        };
        let requests = witness.requests.iter().map(|(request, _)| request);
        witness.judge(
            reply.server,
            &parse(reply, witness.digest, &witness.catalog, requests)?,
        )
    }

    pub(super) fn begin(&self, witness: Witness) {
        _ = self.0.set(witness);
    }
}

impl Witness {
    pub(super) fn judge(&self, server: ServerId, answer: &Answer) -> Result<(), Fault> {
        let is_consistent = |(nth, (_, set)): (usize, &(Request, Vec<usize>))| {
            let (trusted, own) = (members(&self.arrivals, set, nth), &answer.requests[nth]);
            let fits = |(pass, sums): (usize, &Sums)| {
                agrees(&shares(&trusted, pass), server, &sums.vectors)
            };
            trusted.iter().any(|&(member, _)| member == server)
                || have_same_labels(own, trusted[0].1) && own.iter().enumerate().all(fits)
        };
        if self.requests.iter().enumerate().all(is_consistent) {
            return Ok(());
        }
        Err(raise::fault(
            server,
            "it lied: its answer disagrees with those that verified",
        ))
    }
}

pub(super) fn parse<'a>(
    reply: &Reply,
    digest: Digest,
    catalog: &Catalog,
    requests: impl Iterator<Item = &'a Request>,
) -> Result<Answer, Fault> {
    Answer::decode(
        &reply.answer,
        catalog,
        Header {
            digest,
            server: reply.server,
        },
        requests,
    )
    .map_err(|cause| {
        raise::fault(
            reply.server,
            format_args!("its answer is malformed: {cause}"),
        )
    })
}

/// Some arrivals' answers to the nth request.
pub(super) fn members<'a>(
    arrivals: &'a [(Reply, Answer)],
    set: &[usize],
    nth: usize,
) -> Vec<(ServerId, &'a [Sums])> {
    set.iter()
        .map(|&at| (arrivals[at].0.server, &arrivals[at].1.requests[nth][..]))
        .collect()
}

pub(super) fn shares<'a>(
    set: &[(ServerId, &'a [Sums])],
    pass: usize,
) -> Vec<(ServerId, &'a Vectors)> {
    set.iter()
        .map(|&(server, passes)| (server, &passes[pass].vectors))
        .collect()
}

pub(super) fn have_same_labels(a: &[Sums], b: &[Sums]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.labels == b.labels)
}
