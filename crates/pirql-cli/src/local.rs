//! The files that `--local` and `\local` make local tables of.

use std::path::Path;

use pirql::Client;
use pirql::arrow::array::RecordBatch;
use pirql::arrow::datatypes::Schema;
use pirql_read::{ReadOptions, Source};

use crate::command::file_name;
use crate::console;
use crate::failure::{Failure, Result};

/// A file that has been read, and is to become a local table.
pub(crate) struct LocalFile {
    name: String,
    /// At least one.
    batches: Vec<RecordBatch>,
    notes: Vec<String>,
}

/// `[NAME=]FILE`, taken apart.
pub(crate) struct LocalPath {
    name: Option<String>,
    pub(crate) path: String,
}

impl LocalPath {
    /// Splits off the name, if there is one. A path that exists is taken whole, since a folder such
    /// as `year=2024` has an equals sign too.
    pub(crate) fn parse(argument: &str) -> Result<Self> {
        if let Some((name, path)) = argument.split_once('=')
            && !Path::new(argument).exists()
            && name.chars().all(|own| own.is_alphanumeric() || own == '_')
        {
            return Ok(Self {
                name: Some(name.to_owned()),
                path: file_name(path)?,
            });
        }
        Ok(Self {
            name: None,
            path: file_name(argument)?,
        })
    }

    pub(crate) fn read(&self, options: &ReadOptions) -> Result<LocalFile> {
        let unreadable = |error| Failure::Library(pirql::Error::from(error));
        let source = Source::open(Path::new(&self.path), options).map_err(unreadable)?;
        let mut batches = vec![RecordBatch::new_empty(source.schema())];
        for batch in source.batches() {
            batches.push(batch.map_err(unreadable)?);
        }

        let mut notes = source.notes().to_vec();
        if options.header_is_guessed()
            && let Some(first) = doubtful_header(&self.path, &source.schema())
        {
            notes.push(format!(
                "{}, line 1: took '{first}' as the column's name; if it is an entry of the list, \
                 use --header false",
                self.path
            ));
        }
        Ok(LocalFile {
            name: self.name.as_deref().unwrap_or(source.name()).to_owned(),
            batches,
            notes,
        })
    }
}

/// The first line of a plain list of texts, unless it looks like a column's name. Nothing else tells
/// a header from an entry, and a watch list that lost its first entry would miss matches in silence.
fn doubtful_header(path: &str, schema: &Schema) -> Option<String> {
    let [only] = &schema.fields()[..] else {
        return None;
    };
    let extension = Path::new(path)
        .extension()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let is_text_file = matches!(extension.to_str()?, "" | "csv" | "tsv" | "txt");
    let is_like_name = only
        .name()
        .chars()
        .all(|own| own.is_lowercase() || own == '_');

    // A list that was found to have no header gets this name.
    let is_doubtful = only.data_type().is_string() && !is_like_name && only.name() != "column_1";
    (is_text_file && is_doubtful).then(|| only.name().clone())
}

impl LocalFile {
    /// Gives the table to a client, and prints the notes on what was guessed in reading it.
    pub(crate) fn register(self, client: &Client) -> Result<()> {
        for note in &self.notes {
            console::note(note);
        }
        if !self.notes.is_empty() {
            console::note("for a local table, write --OPTION VALUE as --local-option OPTION=VALUE");
        }
        Ok(client.register_batches(&self.name, self.batches)?)
    }
}

/// The options that `--local-option` gives, each as `OPTION=VALUE`.
pub(crate) fn read_options(given: &[String]) -> Result<ReadOptions> {
    let mut options = ReadOptions::default();
    for each in given {
        let Some((option, value)) = each.split_once('=') else {
            return Err(Failure::Usage(format!(
                "--local-option takes OPTION=VALUE, such as header=false, not {each}"
            )));
        };
        options
            .set(option.trim_start_matches('-'), value)
            .map_err(|error| Failure::Usage(format!("--local-option {each}: {error}")))?;
    }
    Ok(options)
}

/// Reads the files of `--local`. No two may give their tables one name.
pub(crate) fn read_all(arguments: &[String], options: &ReadOptions) -> Result<Vec<LocalFile>> {
    let mut files: Vec<LocalFile> = Vec::new();
    for argument in arguments {
        let file = LocalPath::parse(argument)?.read(options)?;
        let lower = file.name.to_lowercase();
        if files.iter().any(|own| own.name.to_lowercase() == lower) {
            return Err(Failure::Usage(format!(
                "two local tables would be named {}; name one, as in --local other={argument}",
                file.name
            )));
        }
        files.push(file);
    }
    Ok(files)
}
