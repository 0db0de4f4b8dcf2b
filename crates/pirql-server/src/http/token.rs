//! The bearer token, by which a server checks who calls.

use std::path::Path;

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use pirql_protocol::{Digest, http};
use subtle::ConstantTimeEq;

use super::error::{ServeError, read_file};

/// What an `Authorization` header starts with, in any case.
const SCHEME: &[u8] = b"bearer ";

/// The token that callers must send.
#[derive(Clone)]
pub struct Token {
    /// Hashes are compared instead of tokens, so that the time taken hides the token's length too.
    hash: Digest,
}

impl Token {
    /// Reads the token in a file, to check callers against it.
    pub fn read(path: &Path) -> Result<Self, ServeError> {
        let hash = Digest::of(Self::read_text(path)?.as_bytes());
        Ok(Self { hash })
    }

    /// Reads the token in a file, to send it.
    pub fn read_text(path: &Path) -> Result<String, ServeError> {
        let bytes = read_file(path)?;
        match str::from_utf8(bytes.trim_ascii()) {
            Ok(token) if http::is_token(token) => Ok(token.to_owned()),
            _ => Err(ServeError::Token(path.to_owned())),
        }
    }

    /// Whether a request with these headers carries the token.
    pub fn admits(&self, headers: &HeaderMap) -> bool {
        let Some(value) = headers.get(AUTHORIZATION) else {
            return false;
        };
        let Some((scheme, token)) = value.as_bytes().split_at_checked(SCHEME.len()) else {
            return false;
        };

        let given = Digest::of(token.trim_ascii());
        scheme.eq_ignore_ascii_case(SCHEME) && given.0.ct_eq(&self.hash.0).into()
    }
}
