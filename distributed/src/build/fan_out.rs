//! Turns each run of records into a task, and gathers the segments in order.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use pirql::internal::{BuildWorkers, with_workers};
use pirql_build::{BuildError, Builders, Commission, Delivery, Runs};
use pirql_cli::Failure;
use pirql_protocol::store::{Database, data_path};
use pirql_storage::Depot;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::pool::Pool;
use crate::args::BuildArgs;
use crate::engine::Link;
use crate::error::Error;
use crate::staging::{self, Parcel, referenced_files, storage_failure};
use crate::task::{Message, Task};

/// Runs `pirql build` with workers.
pub(crate) async fn run(args: BuildArgs) -> Result<(), Failure> {
    let links = Link::all(&args.links)?;
    let depot = Depot::open(&args.build.out).map_err(Error::from)?;
    let pool = Pool::gather(links, Duration::from_secs(args.patience)).await;
    let crew = Crew {
        pool: Arc::new(pool.map_err(Error::from)?),
        depot: Arc::new(depot),
        runtime: Handle::current(),
    };
    pirql_cli::build_with(args.build, |builder| with_workers(builder, Arc::new(crew))).await
}

/// The workers, and the place that they share with this machine.
#[derive(Clone)]
struct Crew {
    pool: Arc<Pool>,
    depot: Arc<Depot>,
    runtime: Handle,
}

/// The crew at work on a build, whose first segments lie in a local folder.
struct FanOut {
    crew: Crew,
    folder: PathBuf,
}

/// A segment, and its place among those that its table's workers build.
type Numbered = (usize, Delivery);

impl BuildWorkers for Crew {
    fn builders(&self, folder: &Path) -> Box<dyn Builders> {
        Box::new(FanOut {
            crew: self.clone(),
            folder: folder.to_owned(),
        })
    }
}

impl Builders for FanOut {
    fn build(&self, commission: &Commission, runs: &mut Runs) -> Result<Vec<Delivery>, BuildError> {
        self.share_referenced_tables(commission)?;

        let mut tasks = JoinSet::new();
        let outcome = self.fan_out(commission, runs, &mut tasks);

        // After a failure, this cancels the other tasks and waits until their records are removed.
        self.crew.runtime.block_on(tasks.shutdown());
        Ok(outcome?.into_values().collect())
    }
}

impl FanOut {
    /// Puts the tables that the new segments refer to where the workers find them.
    fn share_referenced_tables(&self, commission: &Commission) -> Result<(), BuildError> {
        let depot = &self.crew.depot;
        depot.mark().map_err(storage_failure)?;

        let firsts = Database::without_data(&self.folder, commission.catalog.clone())?;
        for name in referenced_files(&firsts, commission.table) {
            let path = data_path(&self.folder, name);
            depot.put(&path, name).map_err(storage_failure)?;
        }
        Ok(())
    }

    /// Stages each run of records, and has a worker build it. It keeps one more run staged than
    /// there are workers, so that the next to finish has a task at once.
    fn fan_out(
        &self,
        commission: &Commission,
        runs: &mut Runs,
        tasks: &mut JoinSet<Result<Numbered, BuildError>>,
    ) -> Result<BTreeMap<usize, Delivery>, BuildError> {
        let crew = &self.crew;
        let mut deliveries = BTreeMap::new();
        let mut place = 0;
        while let Some(run) = runs.next_run()? {
            let parcel = staging::write(&crew.depot, runs.schema(), run)?;
            let task = crew.clone().deliver(commission.clone(), parcel);
            tasks.spawn_on(async move { Ok((place, task.await?)) }, &crew.runtime);
            place += 1;

            while let Some(done) = tasks.try_join_next() {
                deliveries.extend([done.map_err(storage_failure)??]);
            }
            if tasks.len() > crew.pool.size() {
                deliveries.extend(self.wait_for_one(tasks)?);
            }
        }

        while let Some(done) = self.wait_for_one(tasks)? {
            deliveries.extend([done]);
        }
        for delivery in deliveries.values() {
            self.check_arrival(delivery)?;
        }
        Ok(deliveries)
    }

    fn wait_for_one(
        &self,
        tasks: &mut JoinSet<Result<Numbered, BuildError>>,
    ) -> Result<Option<Numbered>, BuildError> {
        match self.crew.runtime.block_on(tasks.join_next()) {
            Some(done) => done.map_err(storage_failure)?.map(Some),
            None => Ok(None),
        }
    }

    /// Checks that a segment's data file has arrived whole. A catalog must never name a missing
    /// file.
    fn check_arrival(&self, delivery: &Delivery) -> Result<(), BuildError> {
        let file = delivery.file()?;
        let length = self.crew.depot.length(file.name).map_err(storage_failure)?;
        if length != Some(file.length) {
            return Err(storage_failure(format_args!(
                "{}.data is missing or cut short, though a worker stored it; check that nothing \
                 else removes files from --out, and build again",
                file.name
            )));
        }
        Ok(())
    }
}

impl Crew {
    /// Has some worker make a segment of a parcel's records.
    async fn deliver(self, commission: Commission, parcel: Parcel) -> Result<Delivery, BuildError> {
        let task = || {
            let head = Task::Build {
                table: commission.table,
                records: parcel.staged,
            };
            Message::new(
                head,
                [commission.catalog.clone(), commission.recipe.clone()],
            )
        };
        let reply = self.pool.run(task).await.map_err(storage_failure)?;

        // Dropping the parcel removes its records, which can block on a request to the store.
        _ = tokio::task::spawn_blocking(move || drop(parcel)).await;
        let [catalog] = reply.parts().map_err(storage_failure)?;
        let notes = reply.head;
        Ok(Delivery { catalog, notes })
    }
}
