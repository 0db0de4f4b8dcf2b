//! Prices the ways to ask a question, and ranks them.

use std::cmp::Reverse;
use std::fmt;

use pirql_protocol::limits::MAX_MESSAGE_BYTES;
use pirql_protocol::message::{Query, Request};
use pirql_protocol::{Catalog, cost};

use super::step::{Method, Step};
use crate::settings::Settings;

/// A way to ask a question, and what it is judged by.
pub(super) struct Candidate {
    pub(super) step: Step,
    /// The message or download that is past the size limit, if one is.
    pub(super) excess: Option<Excess>,
    /// How many conditions go to a batched keyword, so that the servers cannot tell which of its
    /// indexes they ask.
    hidden_conditions: usize,
    /// In bytes: its price in the cost model, its downloads, and a surcharge for what it shows.
    cost: u64,
}

/// The lowest rank is the best. Its fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// Hiding comes first, even if that means a refusal. A cheaper plan that showed the index
    /// would undo the batched keyword.
    hidden_conditions: Reverse<usize>,
    is_too_large: bool,
    cost: u64,
}

impl Candidate {
    pub(super) fn new(
        step: Step,
        hidden_conditions: usize,
        catalog: &Catalog,
        settings: &Settings,
    ) -> Self {
        let requests: Vec<Request> = step.method.request().into_iter().collect();
        let mut cost = cost::price(catalog, &requests).saturating_add(surcharge(&step.method));

        // Downloads are priced as if none were cached, so that a plan never shows what came before.
        let mut largest_download = 0;
        for blob in step.method.downloads(catalog) {
            cost = cost.saturating_add(blob.length);
            largest_download = largest_download.max(blob.length);
        }

        let excess = Excess::find(&requests, largest_download, catalog, settings);
        Self {
            step,
            excess,
            hidden_conditions,
            cost,
        }
    }

    pub(super) fn rank(&self) -> Rank {
        Rank {
            hidden_conditions: Reverse(self.hidden_conditions),
            is_too_large: self.excess.is_some(),
            cost: self.cost,
        }
    }

    /// The better of two candidates, or `self` if they rank alike.
    pub(super) fn or_better(self, other: Self) -> Self {
        if other.rank() < self.rank() {
            other
        } else {
            self
        }
    }
}

/// The bytes that a method must save to be worth what it shows the servers.
///
/// A read, or a lookup of one vector, shows only its keyword. A longer lookup also hints at the
/// operators and at the length of a list. A scan shows the group columns and the measures too.
fn surcharge(method: &Method) -> u64 {
    match method {
        Method::Read(_) => 0,
        Method::Lookup(lookup) if lookup.vectors == 1 => 0,
        Method::Lookup(_) => 8 << 10,
        Method::Scan(_) => 16 << 10,
    }
}

/// A message or download that is past the size limit. It displays as the start of a refusal.
pub(super) struct Excess {
    what: &'static str,
    bytes: u64,
    limit: u64,
}

impl Excess {
    pub(super) fn find(
        requests: &[Request],
        largest_download: u64,
        catalog: &Catalog,
        settings: &Settings,
    ) -> Option<Self> {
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
        Some(Self { what, bytes, limit })
    }
}

impl fmt::Display for Excess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { what, bytes, limit } = self;
        write!(
            f,
            "{what} {bytes} bytes for each server, past the size limit of {limit}"
        )?;
        if *limit < MAX_MESSAGE_BYTES {
            f.write_str(" that SET max_bytes chose")?;
        }
        Ok(())
    }
}
