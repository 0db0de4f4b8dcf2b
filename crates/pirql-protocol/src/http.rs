//! What both ends of HTTP agree on: routes, headers, a server's status and its errors.

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::limits::{MAX_CATALOG_BYTES, MAX_VERSIONS};
use crate::reader::Malformed;

/// `GET`: the server's [`Status`].
pub const STATUS_ROUTE: &str = "/v1/status";
/// `GET`: the newest catalog, or with `/{database}` the one with that digest.
pub const CATALOG_ROUTE: &str = "/v1/catalog";
/// `GET`, with `/{database}/{blob}`: keys or pages.
pub const BLOB_ROUTE: &str = "/v1/blob";
/// `POST`: a query, for its answer.
pub const QUERY_ROUTE: &str = "/v1/query";
/// `GET`, with no token: whether the server is up.
pub const HEALTH_ROUTE: &str = "/healthz";
/// `GET`: Prometheus metrics.
pub const METRICS_ROUTE: &str = "/metrics";

/// On every response to a caller with the right token: the server's [`Status`].
pub const STATUS_HEADER: &str = "pirql-status";
/// On an answer: the microseconds that its passes took.
pub const TIME_HEADER: &str = "pirql-micros";
/// On an answer: the name of the back end that computed it.
pub const BACKEND_HEADER: &str = "pirql-backend";

/// The content type of queries, answers and blobs.
pub const BINARY: &str = "application/octet-stream";

/// In [`Status::supports`]: the server answers every request that uses a column's profile or a
/// lookup's packed pages, and serves those pages and the fences and chunks that profiles name.
pub const PROFILES: &str = "profiles";

/// In [`Status::supports`]: the server answers every request that uses a joined column, and serves
/// the blobs of foreign keys and joined columns.
pub const JOINS: &str = "joins";

/// The most bytes in a [`Status`] or a [`Problem`].
pub const MAX_JSON_BYTES: u64 = 4096;

/// The most characters that are kept of a server's text.
const MAX_TEXT: usize = 240;

/// Who a server is, and what it answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// The server's id.
    pub server: u32,
    /// Every version that the server still answers, newest first.
    pub versions: Vec<Version>,
    /// What it can do beyond release 0.1, such as [`PROFILES`]. Later servers may add other names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub supports: Vec<String>,
}

/// One build of a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version {
    /// The hash of its catalog.
    pub digest: Digest,
    /// The length of its catalog. It is part of what servers must agree on, so that one liar cannot
    /// make a client read more.
    pub catalog_bytes: u64,
}

impl Status {
    /// Parses untrusted bytes.
    pub fn parse(json: &[u8]) -> Result<Self, Malformed> {
        let status: Self = parse(json).ok_or(Malformed("it is not a pirql status"))?;

        let has_allowed_count = (1..=MAX_VERSIONS).contains(&status.versions.len());
        let mut versions = status.versions.iter();
        let catalogs_fit = versions.all(|version| version.catalog_bytes <= MAX_CATALOG_BYTES);
        if !has_allowed_count || !catalogs_fit {
            return Err(Malformed("its versions are impossible"));
        }
        if !status.supports.iter().all(|name| is_token(name)) {
            return Err(Malformed("it supports something that has no plain name"));
        }
        Ok(status)
    }

    /// Whether the server says that it supports [`PROFILES`].
    pub fn supports_profiles(&self) -> bool {
        self.supports.iter().any(|name| name == PROFILES)
    }

    /// Whether the server says that it supports [`JOINS`].
    pub fn supports_joins(&self) -> bool {
        self.supports.iter().any(|name| name == JOINS)
    }

    /// One line of ASCII, fit for a body or a header.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a status has only text keys")
    }
}

/// The body of every response that is not a success.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    /// A [`Code::name`]. Later servers may add others.
    pub code: String,
    /// The cause and the fix, for people.
    pub message: String,
}

impl Problem {
    /// Parses untrusted bytes. Pass the problem's text through [`printable`] before showing it.
    pub fn parse(json: &[u8]) -> Option<Self> {
        parse(json)
    }

    /// The body of a response.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a problem has only text keys")
    }
}

/// The kinds of [`Problem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// The request cannot be decoded.
    Malformed,
    /// The token is missing or wrong.
    Unauthorized,
    /// There is no such route or blob.
    NotFound,
    /// The route takes another method.
    WrongMethod,
    /// The body came too slowly.
    TooSlow,
    /// The server does not answer that version.
    UnknownDigest,
    /// The query is past a limit, however idle the server is.
    TooLarge,
    /// The query holds another server's shares.
    WrongServer,
    /// The server failed. Its log says why.
    Internal,
    /// The server has no memory, place or time for the query now.
    Busy,
}

impl Code {
    /// The code as [`Problem::code`] spells it.
    pub fn name(self) -> &'static str {
        let (name, _) = self.name_and_status();
        name
    }

    /// The HTTP status of a response with this code.
    pub fn status(self) -> u16 {
        let (_, status) = self.name_and_status();
        status
    }

    fn name_and_status(self) -> (&'static str, u16) {
        match self {
            Code::Malformed => ("malformed", 400),
            Code::Unauthorized => ("unauthorized", 401),
            Code::NotFound => ("not_found", 404),
            Code::WrongMethod => ("wrong_method", 405),
            Code::TooSlow => ("too_slow", 408),
            Code::UnknownDigest => ("unknown_digest", 409),
            Code::TooLarge => ("too_large", 413),
            Code::WrongServer => ("wrong_server", 421),
            Code::Internal => ("internal", 500),
            Code::Busy => ("busy", 503),
        }
    }
}

/// Whether text can be a bearer token: 1 to 1,024 visible ASCII characters.
pub fn is_token(text: &str) -> bool {
    (1..=1024).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Makes untrusted text safe to show: cuts it short, and keeps only spaces and visible ASCII, which
/// cannot steer a terminal or forge a line.
pub fn printable(text: &str) -> String {
    text.chars()
        .filter(|&each| each == ' ' || each.is_ascii_graphic())
        .take(MAX_TEXT)
        .collect()
}

fn parse<'a, T: Deserialize<'a>>(json: &'a [u8]) -> Option<T> {
    if json.len() as u64 > MAX_JSON_BYTES {
        return None;
    }
    serde_json::from_slice(json).ok()
}
