//! A build and queries at TPC-H scale 10, from a Parquet file that never fits in the heap at once.

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use pirql::Builder;
use pirql_benches::{Outcome, Report, bytes, duration};
use pirql_tests::{Oracle, Statement, tpch};

use crate::race::{in_the_clear, portable, repeated, with_peak_heap};

/// A statement, and how its results over parts of the table, named `parts`, add up to its result.
struct Query {
    name: &'static str,
    sql: String,
    merge: &'static str,
}

pub(crate) async fn run() -> Outcome {
    let q1 = "SELECT l_returnflag, l_linestatus, SUM(sum_qty), SUM(sum_base_price), SUM(sum_disc_price), SUM(sum_charge), SUM(count_order)
              FROM parts GROUP BY 1, 2";
    let by_part =
        "SELECT SUM(l_extendedprice) AS revenue FROM lineitem WHERE l_partkey = 155190".to_owned();
    let revenue = "SELECT SUM(revenue) FROM parts";
    let queries = [
        Query {
            name: "Q1",
            sql: tpch::q1(),
            merge: q1,
        },
        Query {
            name: "Q6",
            sql: tpch::q6(),
            merge: revenue,
        },
        Query {
            name: "a sum by `l_partkey`",
            sql: by_part,
            merge: revenue,
        },
    ];
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("lineitem.parquet");
    let parts = generate(&file, &queries).await?;

    let builder = queries
        .iter()
        .fold(Builder::new().file(&file), |builder, query| {
            builder.schema(&query.sql)
        });
    let start = Instant::now();
    let (database, heap) =
        with_peak_heap(async { Ok(builder.build_into(folder.path().join("db")).await?) }).await?;
    let title = format!(
        "TPC-H at scale 10: {} records, {} stored",
        database.description().tables[0].records,
        bytes(database.size())
    );
    let table = Report::new(&title, &["work", "plan", "time", "server", "peak heap"]);
    table.row(
        "the build, of all 16 columns",
        &[
            String::new(),
            duration(start.elapsed()),
            String::new(),
            bytes(heap),
        ],
    );
    let client = database.client();
    for (query, parts) in queries.iter().zip(parts) {
        let (stats, heap) = with_peak_heap(repeated(&client, &query.sql)).await?;
        let merged = client
            .query(&format!(
                "WITH parts AS ({}) {}",
                query.sql.trim_end_matches(';'),
                query.merge
            ))
            .await?;
        Oracle::from(in_the_clear("parts", &parts)?)
            .compare(&Statement::from(query.merge), &merged)
            .await;
        table.row(
            query.name,
            &[
                stats.plan,
                duration(stats.total_time),
                duration(stats.server_time),
                bytes(heap),
            ],
        );
    }
    Ok(())
}

/// Writes the table, and returns DataFusion's result for each query over each part of it.
async fn generate(file: &Path, queries: &[Query]) -> Outcome<Vec<Vec<RecordBatch>>> {
    let (mut batches, mut results) = (
        tpch::lineitem(10.0).peekable(),
        vec![Vec::new(); queries.len()],
    );
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    let mut writer = ArrowWriter::try_new(
        File::create(file)?,
        batches.peek().ok_or("lineitem is empty")?.schema(),
        Some(properties),
    )?;
    while batches.peek().is_some() {
        let part: Vec<RecordBatch> = batches.by_ref().take(64).collect();
        part.iter().try_for_each(|batch| writer.write(batch))?;
        let context = in_the_clear("lineitem", &part)?;
        for (query, results) in queries.iter().zip(&mut results) {
            results.extend(context.sql(&portable(&query.sql)).await?.collect().await?);
        }
    }
    writer.close()?;
    Ok(results)
}
