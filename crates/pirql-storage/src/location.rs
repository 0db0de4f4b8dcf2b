//! URLs of objects, and of the folders that hold them.

use std::fmt;
use std::path::Path;

use object_store::path::Path as Key;
use url::Url;

use crate::error::{Result, StorageError};
use crate::network::is_loopback;

const SCHEMES: [&str; 5] = ["s3", "gs", "az", "https", "http"];

/// An object or a folder in a bucket, or on a web server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub(crate) provider: Provider,
    /// The URL of the bucket or of the web server, with no slash at its end.
    pub(crate) root: String,
    pub(crate) key: Key,
}

/// Which protocol a store speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Provider {
    S3,
    Google,
    Azure,
    Web,
}

/// Whether a path is written as a URL, be it a valid one or not.
pub fn is_url(path: &Path) -> bool {
    path.to_str().and_then(split_scheme).is_some()
}

impl Location {
    /// The location that a path names, or `None` if it is a local path.
    pub fn of(path: &Path) -> Result<Option<Self>> {
        let Some((scheme, rest)) = path.to_str().and_then(split_scheme) else {
            return Ok(None);
        };
        let scheme = scheme.to_ascii_lowercase();
        let parsed = match scheme.as_str() {
            "s3" => Self::in_bucket(Provider::S3, &scheme, rest),
            "gs" => Self::in_bucket(Provider::Google, &scheme, rest),
            "az" => Self::in_bucket(Provider::Azure, &scheme, rest),
            "https" | "http" => Self::on_web(&scheme, rest),
            _ => {
                Err("give a local path, or a URL that begins with s3://, gs://, az:// or https://")
            }
        };
        parsed.map(Some).map_err(|cause| StorageError::Unusable {
            url: without_secrets(&scheme, rest),
            cause: cause.to_owned(),
        })
    }

    /// The name of the bucket, or of Azure's container.
    pub(crate) fn bucket(&self) -> &str {
        self.root.rsplit('/').next().unwrap_or_default()
    }

    /// The URL of any key in the same store.
    pub(crate) fn url_of(&self, key: &Key) -> String {
        if key.as_ref().is_empty() {
            return self.root.clone();
        }
        format!("{}/{key}", self.root)
    }

    /// A key is taken as it is written, with no escapes, as the clouds' own tools take it.
    fn in_bucket(
        provider: Provider,
        scheme: &str,
        rest: &str,
    ) -> std::result::Result<Self, &'static str> {
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let is_plain = |own: char| own.is_ascii_alphanumeric() || "-._".contains(own);
        if !bucket.starts_with(char::is_alphanumeric) || !bucket.chars().all(is_plain) {
            return Err("it must begin with a bucket's name; credentials go in the environment");
        }
        Ok(Self {
            provider,
            root: format!("{scheme}://{bucket}"),
            key: Key::parse(key).map_err(|_| BAD_KEY)?,
        })
    }

    fn on_web(scheme: &str, rest: &str) -> std::result::Result<Self, &'static str> {
        let url = Url::parse(&format!("{scheme}://{rest}"));
        let url = url.map_err(|_| "it is not a valid URL; check its host and its port")?;
        if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
            return Err(
                "a password or a query cannot be part of it; for private data use s3://, gs:// or \
                 az://, with credentials in the environment",
            );
        }
        if scheme == "http" && !is_loopback(&url) {
            return Err("anyone on the way could replace what it holds; use https://");
        }
        // object_store would send it as a plain slash, and so fetch another URL.
        if url.path().to_ascii_lowercase().contains("%2f") {
            return Err("its path has an escaped slash, which cannot be sent; download it first");
        }
        Ok(Self {
            provider: Provider::Web,
            root: url.origin().ascii_serialization(),
            key: Key::from_url_path(url.path()).map_err(|_| BAD_KEY)?,
        })
    }
}

const BAD_KEY: &str = "its path has an empty part, a `.`, a `..` or a control character; remove it";

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url_of(&self.key))
    }
}

/// A URL's scheme, and what follows its slashes.
fn split_scheme(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once(":/")?;
    // One letter is a drive of Windows.
    if scheme.len() < 2 || !scheme.chars().all(|own| own.is_ascii_alphanumeric()) {
        return None;
    }
    match rest.strip_prefix('/') {
        Some(rest) => Some((scheme, rest)),
        // Libraries for paths, such as Python's, make one slash of two.
        None => SCHEMES.contains(&scheme).then_some((scheme, rest)),
    }
}

/// A refused URL without its user, its password and its query, so that a message can show it.
fn without_secrets(scheme: &str, rest: &str) -> String {
    // Where an @ follows a ?, either may be part of a secret, and so may all around them.
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    if query.contains('@') {
        return format!("{scheme}://...");
    }
    let rest = rest.rsplit('@').next().unwrap_or_default();
    format!("{scheme}://{}", rest.escape_debug())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Option<Location>> {
        Location::of(Path::new(text))
    }

    #[test]
    fn urls_are_told_from_paths() {
        for path in [
            "t.db", "/a/b", "C://data", "notes:/a", "./s3://a", "a b://c",
        ] {
            assert_eq!(parse(path).unwrap(), None, "{path}");
        }
        for (text, url) in [
            ("s3://bucket", "s3://bucket"),
            ("S3://bucket/a/b/", "s3://bucket/a/b"),
            ("s3:/bucket/a", "s3://bucket/a"),
            ("gs://bucket/a b/50%/?.csv", "gs://bucket/a b/50%/?.csv"),
            ("az://container/t.db", "az://container/t.db"),
            ("https://example.org:443/a%20b/", "https://example.org/a b"),
            ("http://[::1]:80/t.db", "http://[::1]/t.db"),
        ] {
            assert_eq!(parse(text).unwrap().unwrap().to_string(), url);
        }
    }

    #[test]
    fn a_bad_url_is_refused_without_its_secrets() {
        for (text, advice) in [
            ("ftp://host/a", "s3://, gs://"),
            ("s3://", "bucket's name"),
            ("s3://key:hunter2@bucket/a", "bucket's name"),
            ("s3://bucket/a/../b", "remove it"),
            ("s3://bucket/a//b", "remove it"),
            ("s3://key:hunter2?x@bucket/a", "bucket's name"),
            ("https://me:hunter2@example.org/a", "password"),
            ("https://example.org/a?signature=hunter2", "query"),
            ("http://example.org/a", "use https://"),
            ("https://example.org/a%2Fb", "escaped slash"),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(advice), "{message}");
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
