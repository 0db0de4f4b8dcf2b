//! Turns secret selections into one query for each server, and waits for answers that verify.

use bytes::Bytes;
use futures::StreamExt;
use pirql_error::Result;
use pirql_math::{Check, Vectors};
use pirql_protocol::Catalog;
use pirql_protocol::client::{Ask, KnownVersion};
use pirql_protocol::message::{Header, Query};

use super::audit::Audit;
use super::transport::Transport;
use super::verify::{Exchanged, Verifier};

/// Shares the asks with fresh randomness, sends them, and waits until every one has verified.
///
/// This is one round. It goes to every server, whatever that server did in an earlier round. With
/// no ask, it sends nothing.
pub async fn exchange(
    transport: &dyn Transport,
    version: &KnownVersion,
    asks: &[Ask],
) -> Result<Exchanged> {
    if asks.is_empty() {
        return Ok(Exchanged::default());
    }

    let field = version.catalog.scheme.field();
    let checks: Vec<Check> = asks.iter().map(|_| Check::draw(field)).collect();
    let messages = encode_queries(version, asks, &checks);

    let requests = asks.iter().map(|ask| &ask.request);
    let most_bytes = Query::most_bytes_down(&version.catalog, requests);
    let audit = Audit::default();
    let mut replies = transport.send(messages.clone(), most_bytes, &audit);

    let mut verifier = Verifier::new(version, asks, checks);
    while let Some(reply) = replies.next().await {
        verifier.take(reply);
        if verifier.has_verified_all() || verifier.has_too_few_servers() {
            break;
        }
    }

    // `replies` is dropped only after this, so that the audit is ready for the replies left in it.
    let mut exchanged = verifier.finish(&audit)?;
    exchanged.messages = messages;
    Ok(exchanged)
}

/// The bytes of each server's query, in the order of the servers' ids.
fn encode_queries(version: &KnownVersion, asks: &[Ask], checks: &[Check]) -> Vec<Bytes> {
    let mut queries = Vec::new();
    for server in version.catalog.scheme.server_ids() {
        let digest = version.digest;
        queries.push(Query {
            header: Header { digest, server },
            requests: Vec::new(),
        });
    }

    for (ask, check) in asks.iter().zip(checks) {
        add_shares(&mut queries, &version.catalog, ask, check);
    }
    queries.into_iter().map(|query| query.encode()).collect()
}

/// Shares one ask, and adds its request and one server's shares to each server's query.
fn add_shares(queries: &mut [Query], catalog: &Catalog, ask: &Ask, check: &Check) {
    let mut runs_by_server: Vec<Vec<Vectors>> = vec![Vec::new(); queries.len()];
    let shapes = ask.request.vector_shapes(catalog);
    for (nth, (run, (_, length))) in ask.runs.iter().zip(shapes).enumerate() {
        // A server multiplies a scan's runs together, so a check in the first covers them all.
        let check = if nth == 0 { Some(check) } else { None };
        let shares = catalog.scheme.share(length as usize, &run.vectors, check);
        for (runs, share) in runs_by_server.iter_mut().zip(shares) {
            runs.push(share);
        }
    }

    for (query, runs) in queries.iter_mut().zip(runs_by_server) {
        query.requests.push((ask.request.clone(), runs));
    }
}
