//! Examines the answers that were not needed, so that a liar cannot hide by being slow.

use std::sync::{Arc, OnceLock};

use pirql_error::{Fault, raise};
use pirql_math::{ServerId, agrees};
use pirql_protocol::message::{Answer, Request, Sums};
use pirql_protocol::{Catalog, Digest};

use super::reply::{AnswerSet, Arrival, Reply, have_same_shape};

/// Judges the late replies of one exchange, by the answers that verified in it.
///
/// It is handed out before any answer has come. Every clone learns of those that verify.
#[derive(Clone, Default)]
pub struct Audit(Arc<OnceLock<Witness>>);

/// The answers that verified in an exchange. They fix what every other server should have said.
pub(super) struct Witness {
    pub(super) digest: Digest,
    pub(super) catalog: Arc<Catalog>,
    /// Every well-formed answer that came before the exchange ended.
    pub(super) arrivals: Vec<Arrival>,
    pub(super) requests: Vec<Witnessed>,
}

/// One request, and the set of answers that verified for it.
pub(super) struct Witnessed {
    pub(super) request: Request,
    /// The places of the set's members in [`Witness::arrivals`].
    pub(super) places: Vec<usize>,
}

impl Audit {
    /// Judges a reply that the exchange did not read. If nothing has verified, any reply passes.
    pub(crate) fn examine(&self, reply: &Reply) -> Result<(), Fault> {
        let Some(witness) = self.0.get() else {
            return Ok(());
        };

        let requests = witness.requests.iter().map(|witnessed| &witnessed.request);
        let answer = reply.decode(witness.digest, &witness.catalog, requests)?;
        witness.judge(reply.server, &answer)
    }

    /// Gives the audit the answers to judge by.
    pub(super) fn begin(&self, witness: Witness) {
        _ = self.0.set(witness);
    }
}

impl Witness {
    /// Checks that a server's answer to each request fits the set that verified for that request.
    pub(super) fn judge(&self, server: ServerId, answer: &Answer) -> Result<(), Fault> {
        for (nth, witnessed) in self.requests.iter().enumerate() {
            let verified = AnswerSet::new(&self.arrivals, &witnessed.places, nth);
            if !verified.includes(server) && !fits(&verified, server, &answer.requests[nth]) {
                let reason = "it lied: its answer disagrees with those that verified";
                return Err(raise::fault(server, reason));
            }
        }
        Ok(())
    }
}

/// Whether a server's passes have a verified set's shape, and lie on that set's polynomials.
fn fits(verified: &AnswerSet<'_>, server: ServerId, passes: &[Sums]) -> bool {
    if !have_same_shape(passes, verified.first()) {
        return false;
    }
    for (pass, sums) in passes.iter().enumerate() {
        if !agrees(&verified.shares(pass), server, &sums.vectors) {
            return false;
        }
    }
    true
}
