//! Starts a server whose workers hold its data. It reads nothing of the database but the catalog.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_kernels::BackendChoice;
use pirql_protocol::store::Database;
use pirql_serve::{serve_until_stopped, start_log};
use pirql_server::http::{Config, Held, Server, Unavailable, Workers};
use pirql_storage::{Depot, is_url};

use super::heartbeat::Team;
use super::relay::Relay;
use crate::args::ServeArgs;
use crate::engine::Link;
use crate::error::Error;
use crate::lock::locked;

/// Runs a server until a signal asks it to stop. It listens once every segment is held.
pub(crate) async fn run(args: ServeArgs) -> Result<(), Error> {
    start_log(args.server.log);
    let config = Config {
        backend: BackendChoice::Cpu,
        ..args.server.config()
    };
    let links = Link::all(&args.links)?;
    let poll = if is_url(&config.folder) {
        Duration::from_secs(args.server.poll)
    } else {
        Duration::ZERO
    };

    let front = Front {
        depot: Depot::open(&config.folder)?,
        poll,
        last_poll: Mutex::default(),
        team: Team::start(config.id, links, Duration::from_secs(args.takeover)),
        is_starting: AtomicBool::new(true),
        failed: Mutex::default(),
    };
    let server = Server::bind_with(&config, Some(Arc::new(front)))?;
    Ok(serve_until_stopped(server).await?)
}

struct Front {
    depot: Depot,
    /// The least time between two reads of the catalog.
    poll: Duration,
    last_poll: Mutex<Option<Poll>>,
    team: Arc<Team>,
    /// Whether no version has been loaded yet. A worker that is set up wrongly stops a server from
    /// starting, but does not stop one that is running.
    is_starting: AtomicBool,
    /// The newest version and its catalog, if some segment of it could not be held. It stays
    /// wanted, so that the workers need not fetch all of its other segments for each new try.
    failed: Mutex<Option<(Bytes, Relay)>>,
}

struct Poll {
    at: Instant,
    catalog: Result<Bytes, Unavailable>,
}

impl Workers for Front {
    fn read_catalog(&self) -> Result<Bytes, Unavailable> {
        let mut last = locked(&self.last_poll);
        last.take_if(|poll| poll.at.elapsed() >= self.poll);

        let poll = last.get_or_insert_with(|| Poll {
            catalog: self
                .depot
                .read_catalog()
                .map_err(|cause| Unavailable(cause.to_string())),
            at: Instant::now(),
        });
        let catalog = poll.catalog.clone()?;

        locked(&self.failed).take_if(|(json, _)| *json != catalog);
        Ok(catalog)
    }

    fn hold(&self, version: &Arc<Database>) -> Result<Box<dyn Held>, Unavailable> {
        let digest = version.digest();
        tracing::info!(%digest, "waiting for the workers to hold a version");

        let relay = Relay::new(Arc::clone(&self.team), Arc::clone(version));
        let is_starting = self.is_starting.swap(false, Ordering::Relaxed);
        if let Err(cause) = self.team.wait_for(digest, is_starting) {
            *locked(&self.failed) = Some((version.catalog_json().clone(), relay));
            return Err(cause);
        }
        *locked(&self.failed) = None;
        Ok(Box::new(relay))
    }
}
