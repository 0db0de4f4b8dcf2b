//! The arguments of `pirql append` and `pirql compact`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use pirql::Updater;

use super::read_flags::ReadFlags;

#[derive(Args)]
pub(crate) struct AppendArgs {
    #[command(flatten)]
    pub(crate) database: CompactArgs,
    /// Files, folders or globs with further records
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The table that gets them [default: the only one, or the one that a file is named after]
    #[arg(long, value_name = "T")]
    table: Option<String>,
    /// Append a file even if the table already has one with the same content
    #[arg(long)]
    again: bool,
    #[command(flatten)]
    reading: ReadFlags,
}

#[derive(Args)]
pub(crate) struct CompactArgs {
    /// A folder that pirql build wrote, or its s3://, gs:// or az:// URL
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) folder: PathBuf,
    /// How much of the data to hold before spilling to disk [default: 2048]
    #[arg(long, value_name = "MIB")]
    memory: Option<u32>,
}

impl AppendArgs {
    /// An updater of these files, with every option that was given.
    pub(crate) fn updater(&self) -> Updater {
        let mut updater = self.database.updater().again(self.again);
        for file in &self.files {
            updater = updater.file(file);
        }
        if let Some(name) = &self.table {
            updater = updater.table(name);
        }
        for flag in &self.reading.given {
            updater = updater.read_option(flag.name, &flag.value);
        }
        updater
    }
}

impl CompactArgs {
    pub(crate) fn updater(&self) -> Updater {
        match self.memory {
            Some(mebibytes) => Updater::new().memory_mib(mebibytes),
            None => Updater::new(),
        }
    }
}
