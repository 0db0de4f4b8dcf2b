//! The flags that say how to build a database.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pirql::Builder;

use super::read_flags::{Flag, ReadFlags};

#[derive(Args)]
#[command(next_help_heading = "Build options")]
pub(crate) struct BuildOptions {
    /// Build this lookup, in place of one for each column
    #[arg(long, value_name = "[TABLE.]COL[,COL...]")]
    pub(crate) index: Vec<String>,
    /// A file of tables, views, indexes and example SELECTs
    #[arg(long, value_name = "FILE.sql")]
    pub(crate) schema: Option<PathBuf>,
    /// How many servers hold the database [default: 4]
    #[arg(long, value_name = "N")]
    servers: Option<u32>,
    /// How many servers may collude [default: 1]
    #[arg(long, value_name = "T")]
    pub(crate) privacy: Option<u32>,
    /// How many servers may fail or lie [default: 1, or 0 where servers = privacy + 1]
    #[arg(long, value_name = "V")]
    spare: Option<u32>,
    /// The width of the field [default: 64]
    #[arg(long, value_name = "B", value_parser = field_bits())]
    field_bits: Option<u32>,
    /// How much of the data to hold before spilling to disk [default: 2048]
    #[arg(long, value_name = "MIB")]
    memory: Option<u32>,
    /// The most records in one segment of a table [default: 4294967294]
    #[arg(long, value_name = "N")]
    segment_records: Option<u32>,
    #[command(flatten)]
    reading: ReadFlags,
}

impl BuildOptions {
    /// A builder of these files, with every option that was given.
    pub(crate) fn builder(&self, files: &[PathBuf]) -> Builder {
        let mut builder = Builder::new();
        for file in files {
            builder = builder.file(file);
        }
        for columns in &self.index {
            builder = builder.index(columns);
        }
        for flag in &self.reading.given {
            builder = builder.read_option(flag.name, &flag.value);
        }
        if let Some(path) = &self.schema {
            builder = builder.schema_file(path);
        }
        if let Some(servers) = self.servers {
            builder = builder.servers(servers);
        }
        if let Some(privacy) = self.privacy {
            builder = builder.privacy(privacy);
        }
        if let Some(spare) = self.spare {
            builder = builder.spare(spare);
        }
        if let Some(bits) = self.field_bits {
            builder = builder.field_bits(bits);
        }
        if let Some(mebibytes) = self.memory {
            builder = builder.memory_mib(mebibytes);
        }
        if let Some(records) = self.segment_records {
            builder = builder.segment_records(records);
        }
        builder
    }

    /// The flags that were given.
    pub(crate) fn flags(&self) -> Vec<Flag> {
        let mut flags = Vec::new();
        for columns in &self.index {
            flags.push(Flag::new("index", columns));
        }
        if let Some(path) = &self.schema {
            flags.push(Flag::new("schema", path.display()));
        }
        for (name, number) in [
            ("servers", self.servers),
            ("privacy", self.privacy),
            ("spare", self.spare),
            ("field-bits", self.field_bits),
            ("memory", self.memory),
            ("segment-records", self.segment_records),
        ] {
            if let Some(number) = number {
                flags.push(Flag::new(name, number));
            }
        }
        flags.extend_from_slice(&self.reading.given);
        flags
    }
}

fn field_bits() -> impl TypedValueParser<Value = u32> {
    PossibleValuesParser::new(["64", "128", "256", "512"]).try_map(|bits| bits.parse::<u32>())
}
