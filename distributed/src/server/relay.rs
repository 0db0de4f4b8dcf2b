//! Passes each of a query's requests to the worker that holds its segment, and joins the answers.
//!
//! Where a request goes depends only on the segment that it names, which is public.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::future::try_join_all;
use pirql_protocol::Digest;
use pirql_protocol::catalog::{Blob, TableId};
use pirql_protocol::message::{Answer, Query};
use pirql_protocol::store::Database;
use pirql_server::http::{Computed, Held, Pending, Unavailable};

use super::heartbeat::Team;
use crate::engine::LinkError;
use crate::lock::locked;
use crate::task::{Message, Setback, Task, Timing};

/// One version that the team is asked to hold, for as long as this lives.
pub(super) struct Relay {
    team: Arc<Team>,
    database: Arc<Database>,
    /// Where each blob that clients may download can be had, by its digest.
    downloads: HashMap<Digest, (TableId, Blob)>,
}

/// The requests of one query that go to one worker.
struct Portion {
    /// Each request's place in the whole query.
    places: Vec<usize>,
    query: Query,
}

impl Relay {
    pub(super) fn new(team: Arc<Team>, database: Arc<Database>) -> Self {
        let catalog = database.catalog();
        let mut downloads = HashMap::new();
        for segment in (0..catalog.tables.len() as u32).map(TableId) {
            for blob in catalog.downloads_of(segment) {
                downloads.entry(blob.digest).or_insert((segment, blob));
            }
        }

        locked(&team.roster).add(&database);
        team.wanted.notify_waiters();
        Self {
            team,
            database,
            downloads,
        }
    }

    async fn gather(&self, query: &Query) -> Result<Computed, Unavailable> {
        let portions = self.split(query)?;
        let asked = portions
            .iter()
            .map(|(&worker, own)| self.ask(worker, &own.query));
        let answers = try_join_all(asked).await?;

        let mut computed = Computed {
            sums: vec![Vec::new(); query.requests.len()],
            time: Duration::ZERO,
            backend: String::new(),
        };
        for (portion, (timing, answer)) in portions.values().zip(answers) {
            for (&place, sums) in portion.places.iter().zip(answer.requests) {
                computed.sums[place] = sums;
            }
            let time = Duration::from_micros(timing.micros);
            if time >= computed.time {
                computed.time = time;
                computed.backend = timing.backend;
            }
        }
        Ok(computed)
    }

    /// The portion of each worker that has any. Nothing is sent unless every segment is held.
    fn split(&self, query: &Query) -> Result<BTreeMap<usize, Portion>, Unavailable> {
        let mut portions = BTreeMap::new();
        for (place, (request, shares)) in query.requests.iter().enumerate() {
            let worker = self.answerer(request.segment(self.database.catalog()))?;
            let portion = portions.entry(worker).or_insert_with(|| Portion {
                places: Vec::new(),
                query: Query {
                    header: query.header,
                    requests: Vec::new(),
                },
            });
            portion.places.push(place);
            portion
                .query
                .requests
                .push((request.clone(), shares.clone()));
        }
        Ok(portions)
    }

    async fn ask(&self, worker: usize, query: &Query) -> Result<(Timing, Answer), LinkError> {
        let link = &self.team.links[worker];
        let reply = link
            .call(Message::new(Task::Answer, [query.encode()]))
            .await?;
        let [bytes] = reply.parts().map_err(|setback| link.error(setback))?;

        let requests = query.requests.iter().map(|(request, _)| request);
        match Answer::decode(&bytes, self.database.catalog(), query.header, requests) {
            Ok(answer) => Ok((reply.head, answer)),
            Err(cause) => {
                let cause = format!("its answer is malformed: {cause}");
                Err(link.error(Setback::Failed(cause)))
            }
        }
    }

    async fn fetch(&self, digest: Digest) -> Result<Option<Bytes>, Unavailable> {
        let Some(&(segment, blob)) = self.downloads.get(&digest) else {
            return Ok(None);
        };
        let link = &self.team.links[self.answerer(segment)?];
        let version = self.database.digest();
        let task = Message::new(Task::Download { version, blob }, []);

        let reply = link.call::<()>(task).await?;
        let [bytes] = reply.parts().map_err(|setback| link.error(setback))?;
        Ok(Some(bytes))
    }

    fn answerer(&self, segment: TableId) -> Result<usize, Unavailable> {
        locked(&self.team.roster).answerer(self.database.digest(), segment)
    }
}

impl Held for Relay {
    fn answer<'a>(&'a self, query: &'a Query) -> Pending<'a, Computed> {
        Box::pin(self.gather(query))
    }

    fn download(&self, digest: Digest) -> Pending<'_, Option<Bytes>> {
        Box::pin(self.fetch(digest))
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        locked(&self.team.roster).remove(self.database.digest());
    }
}

impl From<LinkError> for Unavailable {
    fn from(error: LinkError) -> Self {
        Self(error.to_string())
    }
}
