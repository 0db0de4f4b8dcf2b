//! Why a store, or the cache of one, cannot be used.

use std::io;
use std::path::{Path, PathBuf};

use pirql_protocol::catalog::CatalogError;
use pirql_protocol::store::{CATALOG_FILE, StoreError};

/// The most characters of a store's own message that are passed on.
const LONGEST_CAUSE: usize = 300;

pub(crate) type Result<T> = std::result::Result<T, StorageError>;

/// Why a store, or the cache of one, cannot be used. No message holds a credential.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum StorageError {
    #[error("cannot use {url}: {cause}")]
    Unusable { url: String, cause: String },

    #[error(
        "there are no credentials for {url}; set {variables}, or \
         PIRQL_INSTANCE_CREDENTIALS=true to ask this cloud machine for its own"
    )]
    NoCredentials {
        url: String,
        variables: &'static str,
    },

    #[error("{url} does not exist{cause}; check the bucket and the path")]
    NotFound { url: String, cause: String },

    #[error("access to {url} was denied ({cause}); check the credentials and their permissions")]
    Denied { url: String, cause: String },

    #[error("a request for {url} failed ({cause}); check the endpoint, the region and the network")]
    Request { url: String, cause: String },

    #[error(
        "{0} is not a pirql database: it has no {CATALOG_FILE}; make one with \
         `pirql build FILE --out URL`"
    )]
    NotADatabase(String),

    #[error("cannot use {url}: {cause}")]
    Catalog { url: String, cause: CatalogError },

    #[error("{0} is missing, though {CATALOG_FILE} names it; copy or build the database again")]
    MissingData(String),

    #[error("{url} is damaged: {what}; copy or build the database again")]
    Damaged { url: String, what: &'static str },

    #[error("{0} changed while it was being fetched; try again once it is complete")]
    Changed(String),

    #[error(
        "{0} holds objects that are not a pirql database, and was left as it is; give --out a new \
         path in the bucket"
    )]
    NotOurs(String),

    #[error(
        "{0} can only be read; write to the folder or the bucket that the web server publishes"
    )]
    ReadOnly(String),

    #[error(
        "the store of {0} ignores conditional writes, so two writers could lose each other's \
         records; update the store, or write to a folder and copy that"
    )]
    Unconditional(String),

    #[error(
        "another writer published a version of {0} meanwhile, and that was left as it is; run the \
         command again"
    )]
    Overtaken(String),

    #[error(
        "it is not known whether {url} took the new version ({cause}); count its records before \
         you repeat an append that has --again or batches"
    )]
    Uncertain { url: String, cause: String },

    #[error(
        "cannot use the cache at {}: {cause}; check its permissions and the free space, or set \
         PIRQL_CACHE to another folder",
        path.display()
    )]
    Cache { path: PathBuf, cause: io::Error },

    #[error(
        "cannot use {}: {cause}; check that every machine mounts this folder, its permissions and \
         the free space",
        path.display()
    )]
    Folder { path: PathBuf, cause: io::Error },

    #[error(
        "{0} was removed while the build ran; raise PIRQL_RETAIN_SECONDS for the \
         other writers to the time that a build takes, and build again"
    )]
    Swept(String),

    #[error(transparent)]
    Local(#[from] StoreError),

    #[error("{0}")]
    Setting(String),
}

impl StorageError {
    /// The kind of I/O error that a local file would have given, if there is one.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self {
            Self::NotFound { .. } | Self::NotADatabase(_) | Self::MissingData(_) => {
                Some(io::ErrorKind::NotFound)
            }
            Self::Denied { .. } => Some(io::ErrorKind::PermissionDenied),
            Self::Cache { cause, .. } | Self::Folder { cause, .. } => Some(cause.kind()),
            _ => None,
        }
    }

    /// The failure of a request about the object or the folder at this URL.
    pub(crate) fn of_request(url: String, error: &object_store::Error) -> Self {
        use object_store::Error;

        let text = error.to_string();
        let cause = summary(&text);
        // A listing reports every failure as a generic one, with the status only in its text.
        let has_status = |status: &str| text.contains(&format!("status code: {status}"));
        match error {
            Error::Precondition { .. } => Self::Changed(url),
            Error::PermissionDenied { .. } | Error::Unauthenticated { .. } => {
                Self::Denied { url, cause }
            }
            _ if has_status("401") || has_status("403") => Self::Denied { url, cause },
            _ if matches!(error, Error::NotFound { .. }) || has_status("404") => {
                let cause = element(&text, "Code").map(|_| format!(" ({cause})"));
                let cause = cause.unwrap_or_default();
                Self::NotFound { url, cause }
            }
            _ => Self::Request { url, cause },
        }
    }

    /// For `map_err`, where a file of the cache failed.
    pub(crate) fn of_cache(path: &Path) -> impl Fn(io::Error) -> Self + use<> {
        let path = path.to_owned();
        move |cause| Self::Cache {
            path: path.clone(),
            cause,
        }
    }
}

/// One short line from a failure's text. A store's XML is cut down to its code and its message,
/// since the rest can quote the request's session token.
fn summary(text: &str) -> String {
    let line = match (element(text, "Code"), element(text, "Message")) {
        (Some(code), Some(message)) => format!("{code}: {message}"),
        (Some(code), None) => code.to_owned(),
        (None, _) => {
            // object_store puts the request and its retries before a dash, and the cause after it.
            let cause = text.split_once(" - ").map_or(text, |(_, cause)| cause);
            cause.split('<').next().unwrap_or_default().to_owned()
        }
    };
    let line = line.lines().next().unwrap_or_default();
    let visible = line.trim_end_matches([':', ' ']).chars();
    let visible = visible.filter(|character| !character.is_control());
    visible.take(LONGEST_CAUSE).collect()
}

/// The content of the first XML element with this name.
fn element<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = text.split_once(&format!("<{name}>"))?;
    rest.split('<').next()
}

#[cfg(test)]
mod tests {
    use super::summary;

    #[test]
    fn a_stores_reply_is_cut_down_to_one_line_without_the_request() {
        let reply = "Error performing GET in 1ms - status code: 403: <Error><Code>Bad</Code>\
                     <Message>No \u{1b}match.\nId:1</Message><Request>token</Request></Error>";
        assert_eq!(summary(reply), "Bad: No match.");

        let page = "Error performing GET in 1ms - 502 Bad Gateway: <html>...</html>";
        assert_eq!(summary(page), "502 Bad Gateway");
    }
}
