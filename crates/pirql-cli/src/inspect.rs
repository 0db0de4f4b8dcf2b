//! `pirql inspect`, whose summary also ends a build.

use pirql::Database;

use crate::args::InspectArgs;
use crate::describe;
use crate::failure::Result;
use crate::output::Output;
use crate::render::{self, Format, Kind};
use crate::spinner::Spinner;
use crate::text::size;

pub(crate) fn run(args: &InspectArgs) -> Result<()> {
    let database = Database::open(&args.folder)?;
    let mut output = Output::standard();
    let summary = summarize(&mut output, &database);
    // The exit status vouches for the data even if nobody reads the summary.
    let spinner = Spinner::start("Verifying the checksums");
    database.verify()?;
    drop(spinner);
    summary?;
    output.write(|out| writeln!(out, "checksums  all match"))
}

pub(crate) fn summarize(output: &mut Output, database: &Database) -> Result<()> {
    let (description, screen) = (database.description(), output.screen());
    output.write(|out| {
        for table in &description.tables {
            writeln!(out, "{}", describe::title(table))?;
            render::write(
                out,
                &describe::columns(&description, table),
                Kind::Listing,
                Format::Table,
                screen,
            )?;
            writeln!(out)?;
        }
        let lookups: Vec<_> = description
            .keywords
            .iter()
            .filter(|keyword| keyword.lookup_bytes.is_some())
            .collect();
        if !lookups.is_empty() {
            writeln!(out, "Lookups")?;
            render::write(
                out,
                &describe::indexes(lookups.iter().copied()),
                Kind::Listing,
                Format::Table,
                screen,
            )?;
            writeln!(out)?;
        }
        let in_lookups = lookups
            .iter()
            .filter_map(|keyword| keyword.lookup_bytes)
            .sum();
        writeln!(out, "servers    {}", describe::scheme(&description))?;
        writeln!(
            out,
            "size       {} on each server, {} of it in lookups",
            size(database.size()),
            size(in_lookups)
        )?;
        writeln!(out, "digest     {}", description.digest)
    })
}
