//! What servers send back: as bytes, once it is decoded, and as sets of several servers' answers.

use std::time::Duration;

use bytes::Bytes;
use pirql_error::{Fault, raise};
use pirql_math::{ServerId, Vectors};
use pirql_protocol::message::{Answer, Header, Request, Sums};
use pirql_protocol::{Catalog, Digest};

/// What one server sent back. None of it is trusted yet.
pub struct Reply {
    /// The server that sent it.
    pub server: ServerId,
    /// The encoded answer.
    pub answer: Bytes,
    /// How long the server says that it worked on the answer.
    pub time: Duration,
    /// The back end that the server says that it computed on.
    pub backend: Option<String>,
}

impl Reply {
    /// Decodes the reply as the answer to these requests, which were planned on this catalog.
    pub(super) fn decode<'a>(
        &self,
        digest: Digest,
        catalog: &Catalog,
        requests: impl Iterator<Item = &'a Request>,
    ) -> Result<Answer, Fault> {
        let server = self.server;
        let header = Header { digest, server };
        Answer::decode(&self.answer, catalog, header, requests)
            .map_err(|cause| raise::fault(server, format_args!("its answer is malformed: {cause}")))
    }
}

/// A reply that is well formed, with its decoded answer. It may still be a lie.
pub(super) struct Arrival {
    pub(super) reply: Reply,
    pub(super) answer: Answer,
}

/// Several servers' answers to one request. A set is never empty.
pub(super) struct AnswerSet<'a> {
    members: Vec<Member<'a>>,
}

struct Member<'a> {
    server: ServerId,
    passes: &'a [Sums],
}

impl<'a> AnswerSet<'a> {
    /// The answers to request number `request` of the arrivals at these `places`.
    pub(super) fn new(arrivals: &'a [Arrival], places: &[usize], request: usize) -> Self {
        let mut members = Vec::new();
        for &place in places {
            let arrival = &arrivals[place];
            members.push(Member {
                server: arrival.reply.server,
                passes: &arrival.answer.requests[request],
            });
        }
        Self { members }
    }

    pub(super) fn includes(&self, server: ServerId) -> bool {
        self.members.iter().any(|member| member.server == server)
    }

    /// The first member's sums, pass by pass.
    pub(super) fn first(&self) -> &'a [Sums] {
        self.members[0].passes
    }

    /// Whether all members' answers have the same shape, so that their shares can be combined.
    pub(super) fn agrees_on_shape(&self) -> bool {
        let mut members = self.members.iter();
        members.all(|member| have_same_shape(member.passes, self.first()))
    }

    /// Each member's shares of one pass.
    pub(super) fn shares(&self, pass: usize) -> Vec<(ServerId, &'a Vectors)> {
        let mut shares = Vec::new();
        for member in &self.members {
            shares.push((member.server, &member.passes[pass].vectors));
        }
        shares
    }
}

/// Whether two answers to one request have the same groups and length of vectors in every pass.
///
/// Each server states these two for itself. The request fixes the rest of an answer's shape.
pub(super) fn have_same_shape(one: &[Sums], other: &[Sums]) -> bool {
    let mut passes = one.iter().zip(other);
    passes.all(|(one, other)| {
        one.labels == other.labels && one.vectors.length() == other.vectors.length()
    })
}
