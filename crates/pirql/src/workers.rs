//! The two ends of a build on several machines. What lies between them is in `pirql-distributed`.

use std::path::Path;

use pirql_build::design::{Batches, TableDesign};
use pirql_build::{Builders, Commission, Delivery, Session, Spill, Update};
use pirql_compiler::stack::with_room;
use pirql_error::{Result, raise};
use pirql_protocol::store::{Database, Writer};
use pirql_schema::Recipe;

/// Machines that build segments.
pub trait BuildWorkers: Send + Sync {
    /// Begins a build that writes its first segments to this local folder.
    fn builders(&self, folder: &Path) -> Box<dyn Builders>;
}

/// Builds one segment into an empty folder, and holds about `memory` bytes of its columns.
///
/// `firsts` is the commission's catalog, with the data of the tables that its table refers to.
pub fn build_segment(
    commission: &Commission,
    firsts: &Database,
    batches: Batches,
    folder: &Path,
    memory: usize,
) -> Result<Delivery> {
    with_room(usize::MAX, || {
        let catalog = firsts.catalog();
        let recipe = Recipe::parse(&commission.recipe, catalog)?;

        // Other tables are only referred to, and the recipe may not be able to design them.
        let mut designs = Vec::new();
        for id in catalog.table_ids() {
            designs.push(if id == commission.table {
                recipe.design(catalog, id)?
            } else {
                TableDesign::named(catalog.table(id).name.clone())
            });
        }

        let spill = Spill::new(memory, folder.to_owned());
        let session = Session {
            writer: Writer::beside(folder, firsts.files().clone()).map_err(raise::store)?,
            spill: &spill,
            progress: &|_| (),
            grain: None,
            segment_records: recipe.segment_records,
        };
        let update = Update::of((**catalog).clone(), designs, session);
        Ok(update.deliver(commission.table, batches)?)
    })
}
