//! Downloads a version's catalog, and checks that this client may use it.

use std::sync::Arc;

use pirql_error::{Result, raise};
use pirql_protocol::Catalog;
use pirql_protocol::client::KnownVersion;
use pirql_protocol::http::{Version, printable};

use super::links::Links;

/// Downloads a version's catalog, which must be for this many servers and be private enough.
pub(super) async fn load(
    links: &Links,
    version: Version,
    least_privacy: u32,
) -> Result<KnownVersion> {
    let json = links.catalog(version).await.map_err(|faults| {
        let message = "no server sent the catalog that the servers name; check the servers";
        raise::servers(message, faults)
    })?;

    // The parser's error can quote the servers' bytes.
    let catalog = Catalog::parse(&json).map_err(|cause| {
        let message = format!("cannot use the servers' catalog: {cause}");
        raise::storage(printable(&message))
    })?;

    let servers = catalog.scheme.servers();
    let listed = links.count();
    if servers as usize != listed {
        return Err(raise::configuration(format_args!(
            "the database is built for {servers} servers, and {listed} are listed; list them all, \
             in the order of their ids"
        )));
    }

    let privacy = catalog.scheme.privacy();
    if privacy < least_privacy {
        return Err(raise::untrusted(raise::configuration(format_args!(
            "the servers' database has privacy {privacy}, below this client's {least_privacy}; \
             build it with --privacy {least_privacy}, or connect again with privacy {privacy} if \
             that is enough"
        ))));
    }

    Ok(KnownVersion::new(version.digest, Arc::new(catalog)))
}
