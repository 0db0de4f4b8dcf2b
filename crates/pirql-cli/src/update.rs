//! `pirql append` and `pirql compact`.

use std::path::Path;
use std::time::Instant;

use pirql::Updated;
use pirql_values::wording::counted;

use crate::args::{AppendArgs, CompactArgs};
use crate::failure::Result;
use crate::output::Output;
use crate::spinner::Spinner;
use crate::text::visible;
use crate::{build, console, describe};

pub(crate) async fn append(args: AppendArgs) -> Result<()> {
    console::show_warnings();
    let start = Instant::now();
    let folder = &args.database.folder;
    let spinner = Spinner::start("Inspecting the files");
    let updater = args.updater().progress(build::reporter(&spinner));
    let updated = updater.append_to(folder).await?;
    drop(spinner);

    let summary = summarize(&updated);
    let mut additions = Vec::new();
    for own in &updated.appended {
        let records = counted(own.records, "record");
        additions.push(format!("{records} to {}", visible(&own.table)));
    }
    let done = format!("Appended {}", additions.join(" and "));
    conclude(&updated, folder, &done, "no new records", start);
    summary
}

pub(crate) async fn compact(args: CompactArgs) -> Result<()> {
    console::show_warnings();
    let start = Instant::now();
    let spinner = Spinner::start("Opening the database");
    let updater = args.updater().progress(build::reporter(&spinner));
    let updated = updater.compact(&args.folder).await?;
    drop(spinner);

    let summary = summarize(&updated);
    let done = format!("Compacted {}", args.folder.display());
    conclude(&updated, &args.folder, &done, "no segments to merge", start);
    summary
}

/// Writes each table's size, and the digest by which operators can compare their copies.
fn summarize(updated: &Updated) -> Result<()> {
    let description = updated.database.description();
    Output::standard().write(|out| {
        for table in &description.tables {
            if table.view_of.is_none() {
                writeln!(out, "{}", describe::title(table))?;
            }
        }
        writeln!(out, "digest {}", description.digest)
    })
}

/// Shows the notes, and says what was `done`, or else what was `lacking`.
fn conclude(updated: &Updated, folder: &Path, done: &str, lacking: &str, start: Instant) {
    updated.database.notes().iter().for_each(console::note);
    if updated.has_changed {
        let seconds = start.elapsed().as_secs_f64();
        console::say(format_args!("{done} in {seconds:.1} s."));
    } else {
        let folder = folder.display();
        console::say(format_args!(
            "There are {lacking}, so {folder} is unchanged."
        ));
    }
}
