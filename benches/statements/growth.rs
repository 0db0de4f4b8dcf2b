//! How the costs of a lookup grow with the table.

use std::process::Command;
use std::time::{Duration, Instant};

use pirql::{Builder, Database};
use pirql_benches::data::{self, TWITTER};
use pirql_benches::{Outcome, Report, bytes, duration};

use crate::plaintext::SUM_BY_USER;
use crate::race::{in_the_clear, median, private, with_peak_heap};

/// What [`measure`] prints, in order, and whether each is a time in nanoseconds or a size.
const FIGURES: [(&str, bool); 7] = [
    ("traffic a server", false),
    ("server time", true),
    ("build time", true),
    ("peak heap, with the input", false),
    ("lookup size", false),
    ("opening it and answering once", true),
    ("reading and checking all of it", true),
];

const TURNS: usize = 3;

pub(crate) async fn run() -> Outcome {
    let figures = |times: &str| -> Outcome<Vec<u64>> {
        let output = Command::new(std::env::current_exe()?)
            .args(["--grow", times])
            .stderr(std::process::Stdio::inherit())
            .output()?;
        let figures: Vec<u64> = String::from_utf8(output.stdout)?
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        if figures.len() == FIGURES.len() {
            Ok(figures)
        } else {
            Err("a measurement failed".into())
        }
    };
    // The sizes take turns, so that a busy machine slows them alike.
    let turns = (0..TURNS)
        .map(|_| Ok([figures("1")?, figures("10")?]))
        .collect::<Outcome<Vec<_>>>()?;
    let [small, large] = [0, 1].map(|size| {
        let turns = &turns;
        (0..FIGURES.len()).map(move |figure| {
            let mut found: Vec<u64> = turns.iter().map(|turn| turn[size][figure]).collect();
            *found.select_nth_unstable(TURNS / 2).1
        })
    });
    let table = Report::new(
        "Ten times the records and keys",
        &[
            "figure",
            "1,004,129 records",
            "10,041,290 records",
            "growth",
        ],
    );
    for (((name, is_time), small), large) in FIGURES.into_iter().zip(small).zip(large) {
        let show = |figure| {
            if is_time {
                duration(Duration::from_nanos(figure))
            } else {
                bytes(figure)
            }
        };
        table.row(
            name,
            &[
                show(small),
                show(large),
                format!("{:.1} ×", large as f64 / small as f64),
            ],
        );
    }

    let columns = [
        "keys",
        "whole lookup",
        "one private lookup, four servers",
        "lookups that cost as much",
    ];
    let table = Report::new(
        "Downloading a lookup whole, beside asking it privately",
        &columns,
    );
    for keys in [100, 1_000, 10_000, 100_000, 1_000_000] {
        let tweets = data::batches(&data::twitter(3 * keys, keys));
        let database = Builder::new()
            .table("tweets", tweets.clone())
            .schema(SUM_BY_USER)
            .build()
            .await?;
        let client = database.client();
        client.query("SET plan = 'lookup'").await?;
        let stats = private(&client, &in_the_clear("tweets", &tweets)?, SUM_BY_USER).await?;
        let (whole, asked) = (
            lookup_bytes(&database),
            4 * (stats.bytes_up + stats.bytes_down),
        );
        table.row(
            keys,
            &[
                bytes(whole),
                bytes(asked),
                format!("{:.1}", whole as f64 / asked as f64),
            ],
        );
    }
    Ok(())
}

/// Prints [`FIGURES`] for this many times the paper's Twitter table.
pub(crate) async fn measure(times: usize) -> Outcome {
    let (tweets, folder) = (
        data::batches(&data::twitter(times * TWITTER.0, times * TWITTER.1)),
        tempfile::tempdir()?,
    );
    let builder = Builder::new()
        .table("tweets", tweets.clone())
        .schema(SUM_BY_USER)
        .servers(2);
    let (database, heap) = with_peak_heap(async { Ok(builder.build_into(&folder).await?) }).await?;
    let building = median(async || Ok(builder.build_into(&folder).await?)).await?;
    let stats = private(
        &database.client(),
        &in_the_clear("tweets", &tweets)?,
        SUM_BY_USER,
    )
    .await?;
    let opening =
        median(async || Ok(Database::open(&folder)?.client().query(SUM_BY_USER).await?)).await?;
    let start = Instant::now();
    Database::open(&folder)?.verify()?;
    let [server, building, opening, checking] =
        [stats.server_time, building, opening, start.elapsed()].map(|time| time.as_nanos());
    println!(
        "{} {server} {building} {heap} {} {opening} {checking}",
        stats.bytes_up + stats.bytes_down,
        lookup_bytes(&database)
    );
    Ok(())
}

fn lookup_bytes(database: &Database) -> u64 {
    database
        .description()
        .keywords
        .iter()
        .filter_map(|keyword| keyword.lookup_bytes)
        .sum()
}
