//! From designs to a database: code the columns, choose the keywords, index, fold, write.

use pirql_math::Scheme;
use pirql_protocol::catalog::{Catalog, FORMAT};
use pirql_protocol::store::{Database, Writer};

use crate::design::{Grain, TableDesign};
use crate::error::BuildError;
use crate::progress::Progress;
use crate::spill::Spill;
use crate::table;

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
    mut writer: Writer,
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
    for design in designs {
        table::add(
            design,
            grain,
            &mut catalog,
            &mut writer,
            spill,
            &mut notes,
            progress,
        )?;
    }
    Ok(Built {
        database: writer.finish(&catalog)?,
        notes,
    })
}
