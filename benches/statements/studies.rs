//! The paper's case studies on generated data of their shapes, beside positional PIR.

use std::time::Duration;

use arrow::array::RecordBatch;
use pirql::Builder;
use pirql::internal::stored;
use pirql_benches::data::{self, TWITTER, counts, key, keys, table};
use pirql_benches::{Outcome, Report, bytes, duration, time};
use pirql_build::{IndexMatrix, Stacked};
use pirql_kernels::{Backend, Cpu, Pages};
use pirql_math::{Check, Field, Mismatch, Scheme, Selection, ServerId, Slot, decode};

use crate::race::{in_the_clear, private};

/// Indexes on the first column of a table `t`, batched under one keyword.
struct Study {
    name: &'static str,
    records: RecordBatch,
    /// The filter of each index's view: a column and its largest value, or all records.
    filters: Vec<Vec<(usize, i64)>>,
    /// The words in one of the paper's records.
    record_words: usize,
}

pub(crate) async fn run() -> Outcome {
    let columns = [
        "case study",
        "p × r",
        "indexes",
        "index time",
        "batching time",
        "size",
        "scan",
        "lookup",
        "positional PIR",
    ];
    let report = Report::new(
        "The paper's case studies, with a server's time for one checked sum",
        &columns,
    );
    let three = |records, distinct| {
        table([
            ("k", keys(records, distinct, 1)),
            ("x", counts(records, 100_000, 2)),
            ("y", counts(records, 5_000, 3)),
        ])
    };
    let study = |name, records, filters: &[&[(usize, i64)]], record_words| Study {
        name,
        records,
        filters: filters.iter().map(|filter| filter.to_vec()).collect(),
        record_words,
    };
    let (few_users, few_patients) = ((0, key(2_713)), (0, key(1_399)));
    for study in [
        study(
            "Twitter, all",
            three(TWITTER.0, TWITTER.1),
            &[&[], &[(2, 0)]],
            69,
        ),
        study(
            "Twitter, filtered",
            three(TWITTER.0, TWITTER.1),
            &[&[few_users], &[few_users, (2, 0)]],
            69,
        ),
        study(
            "MIMIC, all",
            three(58_976, 4),
            &[&[], &[(2, 0)], &[(2, 9)], &[(2, 99)]],
            9,
        ),
        study(
            "MIMIC, filtered",
            three(4_156_450, 46_520),
            &[&[few_patients], &[few_patients, (2, 99)]],
            9,
        ),
        study("Yelp, all", three(150_346, 1_312), &[&[], &[(2, 0)]], 4),
        study(
            "Yelp, augmented",
            three(601_384, 1_312),
            &[&[], &[(2, 0)]],
            4,
        ),
    ] {
        let mut builder = Builder::new()
            .table("t", [study.records.clone()])
            .servers(2 + study.filters.len() as u32);
        let context = in_the_clear("t", &data::batches(&study.records))?;
        for (nth, filter) in study.filters.iter().enumerate() {
            let tests: Vec<String> = filter
                .iter()
                .map(|(column, most)| format!("{} <= {most}", ["k", "x", "y"][*column]))
                .collect();
            let view = format!(
                "CREATE VIEW v{nth} AS SELECT * FROM t {} {}",
                if tests.is_empty() { "" } else { "WHERE" },
                tests.join(" AND ")
            );
            context.sql(&view).await?;
            builder = builder.schema(format!(
                "{view}; CREATE INDEX ON v{nth} (k) INCLUDE (x) WITH (keyword = 'study')"
            ));
        }
        let database = builder.build().await?;
        let (client, mut times) = (database.client(), Vec::new());
        for plan in ["scan", "lookup"] {
            client.query(&format!("SET plan = '{plan}'")).await?;
            times.push(
                private(
                    &client,
                    &context,
                    &format!("SELECT SUM(x) FROM v0 WHERE k = {}", key(1)),
                )
                .await?
                .server_time,
            );
        }
        let keyword = &stored(&database).catalog().keywords[0];
        let size = keyword
            .matrix
            .arrays()
            .iter()
            .map(|array| array.blob.length)
            .sum::<u64>()
            + keyword
                .lookup
                .as_ref()
                .map_or(0, |lookup| lookup.blob.length);
        let indexes = study.indexes(keyword.height() as usize);
        let figures = [
            format!("{} × {}", keyword.height(), study.records.num_rows()),
            indexes.len().to_string(),
            duration(time(|| study.indexes(keyword.height() as usize))),
            duration(time(|| Stacked::new(&indexes))),
            bytes(size),
            duration(times[0]),
            duration(times[1]),
            duration(study.positional()?),
        ];
        report.row(study.name, &figures);
    }
    Ok(())
}

impl Study {
    /// The matrices of all indexes, from the table in memory.
    fn indexes(&self, height: usize) -> Vec<IndexMatrix> {
        let columns = [0, 1, 2].map(|column| data::integers(&self.records, column));
        let index = |filter: &Vec<(usize, i64)>| {
            let (mut bounds, mut rows) = (vec![0], Vec::new());
            for (record, own) in columns[0].iter().enumerate() {
                if filter
                    .iter()
                    .all(|&(column, most)| columns[column][record] <= most)
                {
                    rows.push(((own - key(0)) / (key(1) - key(0))) as u32);
                }
                bounds.push(rows.len() as u32);
            }
            let ones = vec![1; rows.len()];
            IndexMatrix::new_csc((height, columns[0].len()), bounds, rows, ones).into_csr()
        };
        self.filters.iter().map(index).collect()
    }

    /// Goldberg's PIR of one record by its position, on the same tuned kernel and with the same
    /// check.
    fn positional(&self) -> Outcome<Duration> {
        let (records, cpu, check) = (
            self.records.num_rows(),
            Cpu::detect(),
            Check::draw(Field::Bits64),
        );
        let words: Vec<u8> = (0..(records * self.record_words) as u32)
            .flat_map(u32::to_le_bytes)
            .collect();
        let pages = Pages::new(words.into(), self.record_words).ok_or("the records are whole")?;
        let shares = Scheme::new(Field::Bits64, 2, 1, 0)?.share(
            records,
            &[vec![Selection::new(Slot(0), [1])]],
            Some(&check),
        );
        let answers = [
            cpu.dense(&pages, &shares[0])?,
            cpu.dense(&pages, &shares[1])?,
        ];
        let opened = decode(
            &[(ServerId(0), &answers[0]), (ServerId(1), &answers[1])],
            &[Slot(0)],
            &check,
            Mismatch::default(),
        );
        assert!(
            opened
                .map_err(|_| "the check fails")?
                .words(0, 0)
                .iter()
                .copied()
                .eq((self.record_words as u64..).take(self.record_words))
        );
        Ok(time(|| cpu.dense(&pages, &shares[0])))
    }
}
