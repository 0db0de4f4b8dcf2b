//! `pirql build`, and the progress of any build.

use std::path::Path;
use std::time::Instant;

use pirql::{Builder, Database, Progress};
use pirql_values::wording::counted;

use crate::args::BuildArgs;
use crate::failure::Result;
use crate::output::Output;
use crate::spinner::Spinner;
use crate::text::visible;
use crate::{console, inspect};

/// Runs `pirql build`, with a builder that `adjust` may change.
pub async fn run_with(args: BuildArgs, adjust: impl FnOnce(Builder) -> Builder) -> Result<()> {
    console::show_warnings();
    let start = Instant::now();
    let builder = adjust(args.options.builder(&args.files));
    let database = with_spinner(builder, Some(&args.out)).await?;
    let summary = inspect::summarize(&mut Output::standard(), &database);
    // The notes say what the build guessed. They come last so that they are seen, and are printed
    // even if the summary could not be written.
    database.notes().iter().for_each(console::note);
    console::say(format_args!(
        "Built {} in {:.1} s.",
        args.out.display(),
        start.elapsed().as_secs_f64()
    ));
    summary
}

/// Builds in a folder or in memory, and shows progress if standard error is a terminal.
pub(crate) async fn with_spinner(builder: Builder, folder: Option<&Path>) -> Result<Database> {
    let spinner = Spinner::start("Inspecting the files");
    let builder = builder.progress(reporter(&spinner));
    Ok(match folder {
        Some(folder) => builder.build_into(folder).await?,
        None => builder.build().await?,
    })
}

/// Puts what a build or an update is doing beside a spinner.
pub(crate) fn reporter(spinner: &Spinner) -> impl Fn(Progress<'_>) + Send + Sync + use<> {
    let bar = spinner.0.clone();
    move |progress| match progress {
        Progress::Reading { table, records, .. } => {
            bar.set_message(format!(
                "Reading {}: {}",
                visible(table),
                counted(records, "record")
            ));
        }
        Progress::Indexing {
            table, done, total, ..
        } => {
            bar.set_message(format!(
                "Indexing {}: {done} of {}",
                visible(table),
                counted(total as u64, "keyword")
            ));
        }
        _ => {}
    }
}
