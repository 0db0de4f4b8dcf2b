//! Queries and answers: what is accepted has one encoding, and the size that its shape promises.

use bytes::Bytes;
use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Answer, Header, Query, Request};
use pirql_protocol::{Catalog, cost};

use super::samples::SAMPLES;

const ANSWER_MAGIC: &[u8] = b"PIA1";

/// Decodes the input as a query, against each sample's catalog.
pub(crate) fn check_query(input: &[u8]) -> bool {
    let mut is_accepted = false;
    for sample in SAMPLES.iter() {
        is_accepted |= decode_query(input, &sample.catalog).is_some();
    }
    is_accepted
}

/// Decodes the input as a query followed by its answer, so that the requests can vary too.
pub(crate) fn check_answer(input: &[u8]) -> bool {
    let mut windows = input.windows(ANSWER_MAGIC.len());
    let Some(start) = windows.rposition(|window| window == ANSWER_MAGIC) else {
        return false;
    };
    let (query, answer) = input.split_at(start);

    let mut is_accepted = false;
    for sample in SAMPLES.iter() {
        is_accepted |= check_exchange(query, answer, &sample.catalog);
    }
    is_accepted
}

/// Decodes a query, and then its answer. Returns whether both were accepted.
pub(super) fn check_exchange(query: &[u8], answer: &[u8], catalog: &Catalog) -> bool {
    let Some(query) = decode_query(query, catalog) else {
        return false;
    };
    let requests = requests_of(&query);

    let message = Bytes::copy_from_slice(answer);
    let Ok(decoded) = Answer::decode(&message, catalog, query.header, &requests) else {
        return false;
    };

    assert_eq!(decoded.encode(&requests), message);
    assert!(message.len() as u64 <= Query::most_bytes_down(catalog, &requests));
    for (request, passes) in requests.iter().zip(&decoded.requests) {
        assert_eq!(passes.len(), request.passes());
    }
    true
}

fn decode_query(message: &[u8], catalog: &Catalog) -> Option<Query> {
    let query = Query::decode(message, catalog).ok()?;
    let requests = requests_of(&query);

    assert_eq!(query.encode(), message);
    assert_eq!(Header::of_query(message), Ok(query.header));
    assert_eq!(Query::bytes_up(catalog, &requests), message.len() as u64);
    assert!(Query::most_bytes_down(catalog, &requests) <= MAX_MESSAGE_BYTES);
    assert!(cost::price(catalog, &requests) >= message.len() as u64);
    Some(query)
}

fn requests_of(query: &Query) -> Vec<Request> {
    let pairs = query.requests.iter();
    pairs.map(|(request, _)| request.clone()).collect()
}
