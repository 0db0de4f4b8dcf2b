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
    // A server whose key the client cannot check ends the handshake. An authority's key of that
    // kind fails only once the certificate is verified.
    if cause.contains("HandshakeFailure") || cause.contains("UnsupportedSignatureAlgorithm") {
        return format!(
            "cannot verify {address}: it or its authority probably has a kind of key that pirql \
             cannot use, such as P-521; have its operator use P-256, P-384, Ed25519 or RSA, with \
             TLS 1.2 or 1.3 ({cause})"
        );
    }
    if cause.contains("certificate") {
        return format!(
            "cannot verify {address}: {cause}; check its name, and --tls-ca or the cluster file's \
             tls_ca"
        );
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

/// Explains an error response that does not have the body which a pirql server sends. It comes from
/// a proxy in front of the server, or from something that is no pirql server at all.
pub(super) fn foreign_status(status: StatusCode) -> String {
    let advice = match status {
        StatusCode::PAYLOAD_TOO_LARGE => {
            "a proxy in front of it probably limits the size of requests; have its operator allow \
             64 MiB (in nginx, client_max_body_size 64m)"
        }
        StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE => {
            "a proxy in front of it probably cannot reach it; have its operator check that pirql \
             serve is running, and that --idle-timeout is above the time for which the proxy keeps \
             an idle connection"
        }
        StatusCode::GATEWAY_TIMEOUT => {
            "a proxy in front of it probably stopped waiting for it; have its operator check that \
             it is not hung, and raise the proxy's time-out (in nginx, proxy_read_timeout)"
        }
        _ => "check its URL",
    };
    format!("it gave HTTP status {status}; {advice}")
}
