//! Pads the time between two rounds of a statement, which servers can measure.
//!
//! The work in that gap grows with how much has matched, which is secret. But it is bounded by the
//! size of the answers so far, which the servers know. So the next round waits for a time that
//! depends only on that size, and that is meant to be well above what the work takes.

use std::time::Duration;

use pirql_protocol::Catalog;
use pirql_protocol::catalog::PageForm;
use pirql_protocol::message::Request;
use tokio::time::Instant;

/// Allows for planning a subquery, and for other work that does not grow with the answers.
const LEAST: Duration = Duration::from_millis(5);

/// Allows for the work on each byte that one server has answered.
const NANOS_PER_BYTE: u64 = 100;

/// No gap is padded to more than this.
const MOST: Duration = Duration::from_secs(2);

/// The gap that follows one round.
pub(crate) struct Gap {
    end: Instant,
}

impl Gap {
    /// A gap that begins now, when each server has answered with so many bytes in all.
    pub(crate) fn after(bytes_down: u64) -> Self {
        let allowed = Duration::from_nanos(bytes_down.saturating_mul(NANOS_PER_BYTE));
        Self {
            end: Instant::now() + (LEAST + allowed).min(MOST),
        }
    }

    /// Waits for whatever is left of it.
    pub(crate) async fn wait(self) {
        tokio::time::sleep_until(self.end).await;
    }
}

/// The bytes that packing takes off the answers to these requests. They count toward a gap, since
/// the client unpacks those pages and works on all that they hold.
pub(crate) fn bytes_unpacked<'a>(
    requests: impl Iterator<Item = &'a Request>,
    catalog: &Catalog,
) -> u64 {
    let mut bytes = 0;
    for request in requests {
        if let Request::Lookup {
            keyword, vectors, ..
        } = *request
        {
            let plain = Request::Lookup {
                keyword,
                form: PageForm::Plain,
                vectors,
            };
            let answered = request.most_bytes_down(catalog);
            bytes += plain.most_bytes_down(catalog).saturating_sub(answered);
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, Int64Array, RecordBatch};
    use pirql_protocol::catalog::KeywordId;

    use super::*;

    #[tokio::test]
    async fn packed_pages_count_at_their_plain_size() {
        let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..100_000));
        let table = RecordBatch::try_from_iter([("id", ids)]).unwrap();
        let database = crate::Builder::new()
            .table("t", [table])
            .build()
            .await
            .unwrap();
        let catalog = crate::internal::stored(&database).catalog();

        let counted = [PageForm::Plain, PageForm::Packed].map(|form| {
            let request = Request::Lookup {
                keyword: KeywordId(0),
                form,
                vectors: 3,
            };
            request.most_bytes_down(catalog) + bytes_unpacked([&request].into_iter(), catalog)
        });
        assert_eq!(counted[0], counted[1]);
    }
}
