//! `pirql inspect`, whose summary also ends a build.

use pirql::Database;
use pirql_protocol::catalog::FORMAT;

use crate::args::InspectArgs;
use crate::describe;
use crate::failure::Result;
use crate::output::Output;
use crate::render::{self, Format, Kind};
use crate::spinner::Spinner;
use crate::text::size;

pub(crate) fn run(args: &InspectArgs) -> Result<()> {
    let spinner = Spinner::start("Opening the database");
    let database = pirql::internal::open_afresh(&args.folder)?;
    drop(spinner);
    let mut output = Output::standard();
    let summary = summarize(&mut output, &database);
    // The checksums are verified even if the summary could not be written, since scripts rely on
    // the exit status.
    let spinner = Spinner::start("Verifying the checksums");
    database.verify()?;
    drop(spinner);
    summary?;
    output.write(|out| writeln!(out, "checksums  all match"))
}

/// Writes each table's columns, the lookups, and what the whole database takes.
pub(crate) fn summarize(output: &mut Output, database: &Database) -> Result<()> {
    let description = database.description();
    let screen = output.screen();
    let mut lookups: Vec<_> = description.keywords.iter().collect();
    lookups.retain(|keyword| keyword.lookup_bytes.is_some());
    let lookup_bytes = lookups.iter().filter_map(|keyword| keyword.lookup_bytes);
    let in_lookups = size(lookup_bytes.sum());
    let in_all = size(database.size());
    let format = pirql::internal::stored(database).catalog().pirql_format;

    output.write(|out| {
        for table in &description.tables {
            let columns = describe::columns(&description, table);
            writeln!(out, "{}", describe::title(table))?;
            render::write(out, &columns, Kind::Listing, Format::Table, screen)?;
            describe::write_foreign_keys(out, table)?;
            writeln!(out)?;
        }

        if !lookups.is_empty() {
            let indexes = describe::indexes(lookups.into_iter());
            writeln!(out, "Lookups")?;
            render::write(out, &indexes, Kind::Listing, Format::Table, screen)?;
            writeln!(out)?;
        }

        writeln!(out, "servers    {}", describe::scheme(&description))?;
        writeln!(
            out,
            "size       {in_all} on each server, {in_lookups} of it in lookups"
        )?;
        if format != FORMAT {
            writeln!(
                out,
                "format     version {format}, which release 0.1 cannot use"
            )?;
        }
        writeln!(out, "digest     {}", description.digest)
    })
}
