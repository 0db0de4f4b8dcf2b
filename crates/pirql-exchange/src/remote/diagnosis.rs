//! Names the likely cause and the fix of a request that failed on its way to a server.

use std::error::Error;

use reqwest::StatusCode;

use super::address::Address;

/// The innermost cause of an error, which is the one that says what happened.
pub(super) fn root_cause(error: &reqwest::Error) -> String {
    let mut cause: &dyn Error = error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}

/// Explains why no connection could be made. `cause` is the error's [`root_cause`].
pub(super) fn no_connection(address: &Address, cause: &str) -> String {
    if cause.contains("certificate") {
        return format!("cannot verify {address}: {cause}; check its name, and --tls-ca");
    }

    let fix = if cause.contains("open files") {
        "raise `ulimit -n`, or run fewer statements at once"
    } else {
        "check its URL, and that it is running"
    };
    format!("cannot connect to {address}: {cause}; {fix}")
}

/// Explains why a connection broke during a request. `cause` is the error's [`root_cause`].
pub(super) fn lost_connection(address: &Address, cause: &str) -> String {
    format!(
        "lost the connection to {address}: {cause}; check that it is running, and whether it \
         speaks http or https"
    )
}

/// Explains an error response that does not have the body which a pirql server sends.
pub(super) fn foreign_status(status: StatusCode) -> String {
    format!("it gave HTTP status {status}; check its URL")
}
