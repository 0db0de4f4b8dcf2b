//! Why a request gets no success, as the caller is told.

use std::fmt;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use pirql_protocol::http::{Code, Problem};

use super::workers::Unavailable;
use crate::error::AnswerError;

/// An error response. Its message is also logged, so it must never quote a share or a token.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub(super) code: Code,
    pub(super) message: String,
}

impl Refusal {
    pub(super) fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
        }
    }

    /// A failure of the server itself. The cause can name the server's files, so it is only logged.
    pub(super) fn internal(cause: impl fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(Code::Internal, "the server failed; its log says why")
    }
}

impl From<AnswerError> for Refusal {
    fn from(error: AnswerError) -> Self {
        let code = match error {
            AnswerError::Malformed(_) => Code::Malformed,
            AnswerError::UnknownDigest(_) => Code::UnknownDigest,
            AnswerError::WrongServer { .. } => Code::WrongServer,
            AnswerError::Store(_) | AnswerError::Kernel(_) => return Self::internal(error),
        };
        Self::new(code, error.to_string())
    }
}

/// The cause names the operator's workers, so it is only logged.
impl From<Unavailable> for Refusal {
    fn from(cause: Unavailable) -> Self {
        tracing::warn!(%cause, "a request could not be passed on");
        Self::new(Code::Busy, "the server cannot answer now; try again")
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status =
            StatusCode::from_u16(self.code.status()).expect("every code has an HTTP status");
        let problem = Problem {
            code: self.code.name().to_owned(),
            message: self.message.clone(),
        };
        let headers = [
            (CONTENT_TYPE, "application/json"),
            (CACHE_CONTROL, "no-store"),
        ];
        let mut response = (status, headers, problem.to_json()).into_response();

        let headers = response.headers_mut();
        if self.code == Code::Unauthorized {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if self.code == Code::Busy {
            headers.insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }

        // The refusal travels with its response, to be logged and counted on the way out.
        response.extensions_mut().insert(self);
        response
    }
}
