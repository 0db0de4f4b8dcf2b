//! From designs to a database: code the columns, resolve the foreign keys, index, fold, write.

use std::collections::BTreeSet;

use pirql_math::Scheme;
use pirql_protocol::catalog::{Catalog, FORMAT, TableId};
use pirql_protocol::store::{Database, Writer};

use crate::context::Context;
use crate::design::{Grain, TableDesign};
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

/// Builds a database. The same designs and scheme give the same bytes, on any number of threads and in
/// any amount of memory.
pub fn build(
    designs: Vec<TableDesign>,
    scheme: Scheme,
    writer: Writer,
    spill: &Spill,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Built, BuildError> {
    build_with_grain(designs, None, scheme, writer, spill, progress)
}

/// As [`build()`], but a grain replaces the sizes of slices and chunks that suit each table.
pub fn build_with_grain(
    designs: Vec<TableDesign>,
    grain: Option<Grain>,
    scheme: Scheme,
    writer: Writer,
    spill: &Spill,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Built, BuildError> {
    let mut catalog = Catalog {
        pirql_format: FORMAT,
        scheme,
        tables: Vec::new(),
        relations: Vec::new(),
        keywords: Vec::new(),
    };
    let mut notes = Vec::new();
    let mut context = Context {
        writer,
        spill,
        grain,
        notes: &mut notes,
        progress,
    };

    let mut web = Web::new(designs.iter().map(|design| design.name.clone()));
    let mut pending = Vec::new();
    for (id, design) in (0..).map(TableId).zip(designs) {
        pending.push(Pending::new(id, design));
    }
    load_joined(&mut pending, &mut web, &mut context)?;

    // A table that no key touches is loaded, written and let go before the next is loaded.
    let mut referring = Vec::new();
    for mut own in pending {
        let id = own.id;
        let is_alone = web.columns(id).is_empty();
        if is_alone {
            let late = own.load(&mut web, &mut context)?;
            joins::compute_late(&mut web, late, &mut context)?;
        }
        own.write_columns(&web, &mut catalog, &mut context)?;
        if own.foreign_keys.is_empty() {
            own.write_indexes(&web, &mut catalog, &mut context)?;
        } else {
            referring.push(own);
        }
        if is_alone {
            web.columns_mut(id).clear();
        }
    }

    // Joined columns come from any table, so they wait until all have their stored ones.
    for own in referring {
        own.write_indexes(&web, &mut catalog, &mut context)?;
    }
    catalog.keywords.sort_by_key(|keyword| keyword.table);

    Ok(Built {
        database: context.writer.finish(&catalog)?,
        notes,
    })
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
    for id in touched {
        late.extend(tables[id.0 as usize].load(web, context)?);
    }
    for table in &*tables {
        for key in &table.foreign_keys {
            web.add_key(table.id, key, context.spill, context.notes)?;
        }
    }
    joins::compute_late(web, late, context)
}
