//! Why a query gets no answer.

use pirql_kernels::KernelError;
use pirql_math::ServerId;
use pirql_protocol::store::StoreError;
use pirql_protocol::{Digest, Malformed};

/// Why a query gets no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum AnswerError {
    #[error("the query is malformed: {0}")]
    Malformed(#[from] Malformed),
    #[error(
        "the query was planned for database {0}, which is not served here; fetch the catalog again"
    )]
    UnknownDigest(Digest),
    #[error(
        "the query is for {wanted}, and this is {own}; list the servers in the order of their ids"
    )]
    WrongServer { wanted: ServerId, own: ServerId },
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Kernel(#[from] KernelError),
}
