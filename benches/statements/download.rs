//! The yardstick for traffic: the columns that a statement names, as Parquet with zstd.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;
use pirql::Stats;
use pirql_benches::Outcome;

/// A default build has this many servers.
const SERVERS: u64 = 4;

/// The compressed bytes of each column of some tables. No two columns have one name.
#[derive(Default)]
pub(crate) struct Download(HashMap<String, u64>);

impl Download {
    /// Adds a table's columns, in row groups of about a million records.
    pub(crate) fn add_table(&mut self, batches: &[RecordBatch]) -> Outcome {
        let compression = Compression::ZSTD(ZstdLevel::try_new(3)?);
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .build();
        let schema = batches[0].schema();
        let mut writer = ArrowWriter::try_new(std::io::sink(), schema, Some(properties))?;
        for batch in batches {
            writer.write(batch)?;
        }

        for group in writer.close()?.row_groups() {
            for column in group.columns() {
                let name = column.column_path().string();
                *self.0.entry(name).or_default() += column.compressed_size() as u64;
            }
        }
        Ok(())
    }

    /// The bytes of the columns that a statement names. One that starts `SELECT *` names them all.
    pub(crate) fn of(&self, sql: &str) -> u64 {
        let is_in_name = |own: char| own.is_alphanumeric() || own == '_';
        let words: Vec<&str> = sql.split(|own| !is_in_name(own)).collect();
        let mut bytes = 0;
        for (name, size) in &self.0 {
            if words.contains(&name.as_str()) || sql.starts_with("SELECT *") {
                bytes += size;
            }
        }
        bytes
    }
}

/// All bytes between a new client and all of the servers, but for the catalog.
pub(crate) fn traffic_of(stats: &Stats) -> u64 {
    SERVERS * (stats.bytes_up + stats.bytes_down) + stats.bytes_downloaded
}
