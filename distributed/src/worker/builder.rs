//! Makes a segment of staged records, and stores its data file with the database.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use pirql::internal::build_segment;
use pirql_build::{Commission, Delivery};
use pirql_protocol::Digest;
use pirql_protocol::store::{Database, data_path};
use pirql_storage::{Depot, Scratch};

use crate::lock::locked;
use crate::staging::{self, referenced_files};
use crate::task::{Setback, Staged};

pub(super) struct SegmentBuilder {
    depot: Arc<Depot>,
    /// How many bytes of a segment's columns are held before they spill.
    memory: usize,
    /// The tables that the last segment referred to. The next most likely refers to them too.
    referenced: Mutex<Option<Copies>>,
}

/// Local copies of some data files.
struct Copies {
    names: BTreeSet<Digest>,
    folder: Scratch,
}

impl SegmentBuilder {
    pub(super) fn new(depot: Arc<Depot>, memory: usize) -> Self {
        Self {
            depot,
            memory,
            referenced: Mutex::default(),
        }
    }

    /// Builds a segment. Its data file is named by its bytes and appears only once it is whole, so
    /// any number of workers can try the same task.
    pub(super) fn build(
        &self,
        commission: &Commission,
        staged: Staged,
    ) -> Result<Delivery, Setback> {
        let start = Instant::now();
        tracing::info!("building a segment");

        let outcome = self.try_to_build(commission, staged);
        match outcome {
            Ok(_) => tracing::info!(
                millis = start.elapsed().as_millis() as u64,
                "built a segment"
            ),
            // A damaged copy may have been the cause.
            Err(_) => *locked(&self.referenced) = None,
        }
        outcome
    }

    fn try_to_build(&self, commission: &Commission, staged: Staged) -> Result<Delivery, Setback> {
        let input = self.depot.scratch().map_err(Setback::failed)?;
        let records = staging::read(&self.depot, staged, input.path())?;
        let firsts = self.open_first_segments(commission)?;

        let output = self.depot.scratch().map_err(Setback::failed)?;
        let built = build_segment(commission, &firsts, records, output.path(), self.memory);
        let delivery = built.map_err(|error| match error {
            pirql::Error::Storage { .. } => Setback::failed(error),
            _ => Setback::refused(error),
        })?;

        let name = delivery.file().map_err(Setback::failed)?.name;
        let stored = self.depot.put(&data_path(output.path(), name), name);
        stored.map_err(Setback::failed)?;
        Ok(delivery)
    }

    /// The commission's catalog, with the data of the tables that its table refers to.
    fn open_first_segments(&self, commission: &Commission) -> Result<Database, Setback> {
        let firsts = Database::without_data(Path::new(""), commission.catalog.clone());
        let firsts = firsts.map_err(Setback::refused)?;
        if !firsts
            .catalog()
            .table_ids()
            .any(|id| id == commission.table)
        {
            return Err(Setback::refused("its task names no table of the catalog"));
        }
        let names = referenced_files(&firsts, commission.table);

        let mut referenced = locked(&self.referenced);
        let copies = match referenced.take().filter(|copies| copies.names == names) {
            Some(copies) => copies,
            None => Copies {
                names,
                folder: self.depot.scratch().map_err(Setback::failed)?,
            },
        };
        let copies = referenced.insert(copies);

        let folder = self.depot.fetch(&copies.names, copies.folder.path());
        let folder = folder.map_err(Setback::failed)?;
        firsts
            .with_files(&copies.names, folder, &[])
            .map_err(Setback::failed)
    }
}
