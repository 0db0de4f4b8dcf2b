//! From designs to a database: code the columns, resolve the foreign keys, index, fold, write.

use std::collections::BTreeSet;

use pirql_protocol::catalog::Catalog;
use pirql_protocol::store::{Database, Writer};

use crate::context::Context;
use crate::design::Grain;
use crate::error::BuildError;
use crate::joins::{self, Web};
use crate::progress::Progress;
use crate::spill::Spill;
use crate::table::Pending;

/// A finished database.
pub struct Built {
    /// The database, open.
    pub database: Database,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// All that a build or an update is given, but for its tables.
pub struct Session<'a> {
    /// Where it writes.
    pub writer: Writer,
    /// Where its columns go when memory is short.
    pub spill: &'a Spill,
    /// Is called with the build's progress.
    pub progress: &'a (dyn Fn(Progress<'_>) + Sync),
    /// Replaces the sizes of slices and chunks that suit each segment.
    pub grain: Option<Grain>,
    /// The most records in a segment, if that is fewer than the format allows. It does not hold
    /// for a table that a foreign key refers to.
    pub segment_records: Option<u32>,
}

/// Writes one segment of each of some tables, and puts it into the catalog under the table's id.
///
/// The tables are in the order of their ids. The web has all others that their keys lead to.
pub(crate) fn write_tables(
    mut pending: Vec<Pending>,
    mut web: Web,
    catalog: &mut Catalog,
    context: &mut Context<'_>,
) -> Result<(), BuildError> {
    load_joined(&mut pending, &mut web, context)?;

    // A table that no key touches is loaded, written and let go before the next is loaded.
    let mut referring = Vec::new();
    for mut own in pending {
        let id = own.id;
        let is_alone = web.columns(id).is_empty();
        if is_alone {
            let late = own.load(&mut web, context)?;
            joins::compute_late(&mut web, late, context)?;
        }
        own.write_columns(&web, catalog, context)?;
        if own.foreign_keys.is_empty() {
            own.write_indexes(&web, catalog, context)?;
        } else {
            referring.push(own);
        }
        if is_alone {
            web.columns_mut(id).clear();
        }
    }

    // Joined columns come from any table, so they wait until all have their stored ones.
    for own in referring {
        own.write_indexes(&web, catalog, context)?;
    }
    catalog.keywords.sort_by_key(|keyword| keyword.table);
    Ok(())
}

/// Loads every table that a foreign key touches, resolves the keys, and computes what reads them.
fn load_joined(
    tables: &mut [Pending],
    web: &mut Web,
    context: &mut Context<'_>,
) -> Result<(), BuildError> {
    let mut touched = BTreeSet::new();
    for table in &*tables {
        for key in &table.foreign_keys {
            touched.insert(table.id);
            touched.extend(web.find_table(&key.referenced));
        }
    }

    let mut late = Vec::new();
    for table in tables.iter_mut().filter(|own| touched.contains(&own.id)) {
        late.extend(table.load(web, context)?);
    }
    for table in &*tables {
        for key in &table.foreign_keys {
            web.add_key(table.id, key, context.spill, &mut context.notes)?;
        }
    }
    joins::compute_late(web, late, context)
}
