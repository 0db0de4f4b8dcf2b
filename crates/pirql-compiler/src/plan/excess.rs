//! Finds what is past a limit in a query or a read, and words it for a refusal.

use std::fmt;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::Blob;
use pirql_protocol::limits::{MAX_MESSAGE_BYTES, MAX_PASSES, MAX_PRODUCTS};
use pirql_protocol::message::{Query, Request};
use pirql_values::wording::size;

use super::step::total_bytes;
use crate::settings::Settings;

/// Something that is past a limit. It displays as the start of a refusal.
pub(super) enum Excess {
    /// One message or blob is past `max_bytes`.
    Size {
        what: &'static str,
        bytes: u64,
        limit: u64,
    },
    /// The columns of a read are past `max_download`.
    Download {
        bytes: u64,
        limit: u64,
    },
    Passes,
    Products,
}

impl Excess {
    /// What is too large of one round's requests, and of the blobs that they need.
    pub(super) fn of_query(
        requests: &[Request],
        downloads: &[Blob],
        catalog: &Catalog,
        settings: &Settings,
    ) -> Option<Self> {
        if requests.iter().map(Request::passes).sum::<usize>() > catalog.most_passes()
            || requests.iter().any(|request| request.passes() > MAX_PASSES)
        {
            return Some(Excess::Passes);
        }
        for request in requests {
            if let Request::Scan { tallies, .. } = request
                && tallies
                    .iter()
                    .any(|tally| tally.products.len() > MAX_PRODUCTS)
            {
                return Some(Excess::Products);
            }
        }

        let largest_download = downloads.iter().map(|blob| blob.length).max().unwrap_or(0);
        let sizes = [
            (
                "the answer could take",
                Query::most_bytes_down(catalog, requests),
            ),
            ("the upload would take", Query::bytes_up(catalog, requests)),
            ("a download would take", largest_download),
        ];
        let limit = settings.max_bytes;
        let (what, bytes) = sizes.into_iter().find(|&(_, bytes)| bytes > limit)?;
        Some(Excess::Size { what, bytes, limit })
    }

    /// What is too large of the blobs of some reads.
    ///
    /// A read's chunks are each within the size limit. But whoever lowers that limit means it for
    /// a download as a whole.
    pub(super) fn of_read(blobs: &[Blob], settings: &Settings) -> Option<Self> {
        let bytes = total_bytes(blobs);
        if bytes > settings.max_download {
            return Some(Excess::Download {
                bytes,
                limit: settings.max_download,
            });
        }
        let limit = settings.max_bytes;
        let largest = blobs.iter().map(|blob| blob.length).max().unwrap_or(0);
        let bytes = if limit < MAX_MESSAGE_BYTES {
            bytes
        } else {
            largest
        };
        (bytes > limit).then_some(Excess::Size {
            what: "a download would take",
            bytes,
            limit,
        })
    }
}

impl fmt::Display for Excess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Excess::Size { what, bytes, limit } => {
                let chosen = if limit < MAX_MESSAGE_BYTES {
                    " that SET max_bytes chose"
                } else {
                    ""
                };
                write!(
                    f,
                    "{what} {} for each server, past the size limit of {}{chosen}",
                    size(bytes),
                    size(limit)
                )
            }
            Excess::Download { bytes, limit } => {
                write!(
                    f,
                    "reading the columns would download {}, past the {} of max_download, which \
                     would have to be {bytes}",
                    size(bytes),
                    size(limit)
                )
            }
            Excess::Passes => write!(
                f,
                "the statement needs more than {MAX_PASSES} passes over the data"
            ),
            Excess::Products => write!(
                f,
                "the statement needs more than {MAX_PRODUCTS} products of columns"
            ),
        }
    }
}
