//! Sets up the HTTP client of one link, so that it sends only what it is told to, and only there.

use std::net::SocketAddr;
use std::time::Duration;

use reqwest::{Client, redirect, retry};

use super::address::{Address, LOCALHOST};

/// How long an idle connection is kept. It must be below the time after which a server closes one,
/// so that no query is sent just as its connection closes. Servers of release 0.1 wait 30 seconds.
///
/// This decides only which connection carries a request. A new connection causes no extra request.
const KEEP_ALIVE: Duration = Duration::from_secs(20);

pub(super) fn build(
    address: &Address,
    tls: rustls::ClientConfig,
    timeout: Duration,
) -> reqwest::Result<Client> {
    let localhost = LOCALHOST.map(|ip| SocketAddr::new(ip, 0));
    let mut builder = Client::builder()
        .tls_backend_preconfigured(tls)
        .http1_only()
        .redirect(redirect::Policy::none())
        .retry(retry::never())
        .resolve_to_addrs("localhost", &localhost)
        .connect_timeout(timeout)
        .pool_idle_timeout(KEEP_ALIVE);

    // Another crate in the program can turn on reqwest's decompression. A small response could
    // then expand past the limits on what is read.
    builder = builder.no_gzip().no_brotli().no_zstd().no_deflate();

    #[cfg(target_os = "linux")]
    {
        builder = builder.tcp_user_timeout(timeout);
    }

    // reqwest takes a proxy from the environment, even for loopback. That one proxy would see the
    // unencrypted shares of every server.
    if !address.is_encrypted() || address.is_loopback() {
        builder = builder.no_proxy();
    }
    builder.build()
}
