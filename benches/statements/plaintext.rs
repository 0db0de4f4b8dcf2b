//! What privacy costs over the same statement in the clear.

use std::fs::File;

use arrow::array::RecordBatch;
use datafusion::prelude::{CsvReadOptions, SessionContext};
use pirql::internal::stored;
use pirql::{Builder, Client};
use pirql_benches::data::{self, TWITTER};
use pirql_benches::{Outcome, Report, bytes, duration, ratio};
use pirql_tests::tpch;

use crate::race::{beside_plaintext, in_the_clear, median, private};

pub(crate) const SUM_BY_USER: &str = "SELECT SUM(like_count) FROM tweets WHERE user_id = 101009";

const COLUMNS: [&str; 8] = [
    "statement",
    "plan",
    "plaintext",
    "server",
    "server / plaintext",
    "whole",
    "whole / plaintext",
    "traffic a server",
];

pub(crate) async fn twitter() -> Outcome {
    let (tweets, folder) = (
        data::batches(&data::twitter(TWITTER.0, TWITTER.1)),
        tempfile::tempdir()?,
    );
    let (context, builder) = (
        in_the_clear("tweets", &tweets)?,
        Builder::new().table("tweets", tweets.clone()).servers(2),
    );
    let (declared, by_flag) = (
        builder.clone().schema(SUM_BY_USER).build().await?,
        builder.index("user_id").build().await?,
    );
    let table = Report::new(
        "`SUM(like_count) WHERE user_id = ?` on two servers: 1,004,129 records, 333,286 keys",
        &COLUMNS,
    );
    race(
        &table,
        "declared as an example",
        &declared.client(),
        &context,
        SUM_BY_USER,
    )
    .await?;
    let client = by_flag.client();
    race(&table, "`--index user_id`", &client, &context, SUM_BY_USER).await?;
    let catalogs =
        [&declared, &by_flag].map(|database| bytes(stored(database).catalog_json().len() as u64));
    println!("\nThe two catalogs take {}.", catalogs.join(" and "));

    let file = folder.path().join("tweets.csv");
    let mut writer = arrow::csv::Writer::new(File::create(&file)?);
    tweets.iter().try_for_each(|batch| writer.write(batch))?;
    drop(writer);
    let grouping = median(async || {
        let context = SessionContext::new();
        context
            .register_csv("tweets", file.to_string_lossy(), CsvReadOptions::new())
            .await?;
        let sql = "SELECT user_id, COUNT(*), SUM(like_count), MIN(like_count), MAX(like_count) FROM tweets GROUP BY user_id";
        assert_eq!(
            context
                .sql(sql)
                .await?
                .collect()
                .await?
                .iter()
                .map(RecordBatch::num_rows)
                .sum::<usize>(),
            TWITTER.1
        );
        Ok(())
    });
    let (grouping, builder, out) = (
        grouping.await?,
        Builder::new().file(&file).index("user_id"),
        folder.path().join("db"),
    );
    let building = median(async || Ok(builder.build_into(&out).await?)).await?;
    private(
        &pirql::Database::open(&out)?.client(),
        &context,
        SUM_BY_USER,
    )
    .await?;
    let table = Report::new("That table as CSV", &["work", "time", "build / DataFusion"]);
    table.row(
        "DataFusion reads and groups it",
        &[duration(grouping), String::new()],
    );
    table.row(
        "`pirql build --index user_id`",
        &[duration(building), ratio(building, grouping)],
    );
    Ok(())
}

pub(crate) async fn tpch() -> Outcome {
    let lineitem: Vec<RecordBatch> = tpch::lineitem(1.0).collect();
    let context = in_the_clear("lineitem", &lineitem)?;
    let client = Builder::new()
        .table("lineitem", lineitem)
        .schema(tpch::q1())
        .schema(tpch::q6())
        .build()
        .await?
        .client();
    let table = Report::new(
        "TPC-H at scale 1 on four servers: 6,001,215 records",
        &COLUMNS,
    );
    for (name, sql) in [
        ("Q1, declared", &tpch::q1()[..]),
        ("Q6, declared", &tpch::q6()[..]),
    ] {
        race(&table, name, &client, &context, sql).await?;
    }
    Ok(())
}

async fn race(
    table: &Report,
    name: &str,
    client: &Client,
    context: &SessionContext,
    sql: &str,
) -> Outcome {
    let (stats, clear) = beside_plaintext(client, context, sql).await?;
    let [server, whole] =
        [stats.server_time, stats.total_time].map(|time| [duration(time), ratio(time, clear)]);
    table.row(
        name,
        &[
            [stats.plan, duration(clear)].as_slice(),
            &server,
            &whole,
            &[bytes(stats.bytes_up + stats.bytes_down)],
        ]
        .concat(),
    );
    Ok(())
}
