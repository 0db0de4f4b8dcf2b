//! One try at a build. A second follows if DataFusion fails to spill one of the schema's queries.

use std::path::Path;

use pirql_build::design::Grain;
use pirql_build::{BuildError, Built, Delegation, Session, Spill, Update};
use pirql_error::Result;
use pirql_math::Scheme;
use pirql_protocol::store::Writer;
use pirql_schema::{Finished, Recipe, Runner};

use crate::job::Report;
use crate::workers::BuildWorkers;

/// All that one try at a build needs, but for the runner of its queries.
pub(crate) struct Attempt<'a> {
    pub(crate) schema: &'a Finished,
    pub(crate) recipe: &'a Recipe,
    pub(crate) segment_records: Option<u32>,
    pub(crate) scheme: Scheme,
    /// Where the database goes. With no folder, it stays in memory.
    pub(crate) folder: Option<&'a Path>,
    pub(crate) column_memory: usize,
    pub(crate) grain: Option<Grain>,
    pub(crate) progress: Option<&'a Report>,
    pub(crate) workers: Option<&'a dyn BuildWorkers>,
}

impl Attempt<'_> {
    pub(crate) fn run(&self, runner: &Runner) -> Result<Built, BuildError> {
        let writer = match self.folder {
            Some(folder) => Writer::in_folder(folder)?,
            None => Writer::in_memory(),
        };
        let spill_folder = self.folder.map_or_else(std::env::temp_dir, Path::to_owned);
        let spill = Spill::new(self.column_memory, spill_folder);
        let session = Session {
            writer,
            spill: &spill,
            progress: self.progress.unwrap_or(&|_| ()),
            grain: self.grain,
            segment_records: self.segment_records,
        };

        let recipe = self.recipe.to_json();
        let builders = match (self.workers, self.folder) {
            (Some(workers), Some(folder)) => Some(workers.builders(folder)),
            _ => None,
        };
        let delegation = builders.as_deref().map(|builders| Delegation {
            builders,
            recipe: &recipe,
            tables: self.recipe.complete_tables(),
        });
        let designs = self.schema.designs(runner);
        Update::building(designs, self.scheme, session, delegation)?.finish(Some(&recipe))
    }
}
