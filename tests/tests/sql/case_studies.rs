//! The queries of the paper's introduction and case studies, on generated data of their shapes.

use arrow::array::{Float64Array, RecordBatch, TimestampSecondArray};
use pirql::Builder;
use pirql_tests::Oracle;

use crate::support::{array, batch, integers, scatter, texts};

/// Each query is right on the default indexes, on two servers, and by lookup once it is an example.
async fn check(tables: &[(&str, RecordBatch)], setup: &str, queries: &[&str]) {
    let oracle = Oracle::new(tables, setup).await;
    let builder = tables
        .iter()
        .fold(Builder::new(), |builder, (name, batch)| {
            builder.table(*name, [batch.clone()])
        })
        .schema(setup);
    let declared = builder.clone().schema(queries.join(";"));
    for (builder, plan) in [
        (builder.clone(), "auto"),
        (builder.servers(2), "scan"),
        (declared, "lookup"),
    ] {
        let client = builder.build().await.unwrap().client();
        client.query(&format!("SET plan = '{plan}'")).await.unwrap();
        for &sql in queries {
            let result = oracle.check(&client, sql).await;
            assert!(
                pirql_tests::rows(&result)
                    .first()
                    .is_some_and(|row| row != "NULL" && row != "0"),
                "{sql} matches nothing"
            );
        }
    }
}

fn choice<'a>(choices: &'a [&'a str], column: u64) -> impl Fn(i64) -> &'a str {
    move |record| choices[scatter(record, column, choices.len() as i64) as usize]
}

#[tokio::test]
async fn the_introduction() {
    let user = |post| scatter(post, 1, 60);
    let posts = batch([
        (
            "user_id",
            texts(2000, |post| format!("politician {}", user(post))),
        ),
        (
            "party",
            texts(2000, |post| {
                ["Democratic", "Republican"][user(post) as usize % 2]
            }),
        ),
        (
            "number_of_likes",
            integers(2000, |post| scatter(post, 2, 90_000)),
        ),
    ]);
    let flights = batch([
        ("flight_id", integers(3000, |id| id)),
        ("price", integers(3000, |id| 60 + scatter(id, 3, 900))),
    ]);
    let change = Float64Array::from_iter_values(
        (0..2000).map(|day| (scatter(day, 4, 2000) - 1000) as f64 / 100.0),
    );
    let stocks = batch([
        ("stock_id", integers(2000, |day| day % 40)),
        ("month", texts(2000, choice(&["May", "June", "July"], 5))),
        ("daily_value_change", array(change)),
    ]);
    let queries = [
        "SELECT SUM(number_of_likes) FROM user_posts WHERE user_id = 'politician 7'",
        "SELECT COUNT(*) FROM user_posts WHERE party = 'Democratic' GROUP BY user_id",
        "SELECT SUM(price) FROM flights WHERE flight_id in ('1003', '2319')",
        "SELECT MAX(daily_value_change), stock_id FROM stocks WHERE month = 'June' GROUP BY stock_id",
        "SELECT AVG(daily_value_change) FROM stocks WHERE month = 'June'",
    ];
    check(
        &[
            ("user_posts", posts),
            ("flights", flights),
            ("stocks", stocks),
        ],
        "",
        &queries,
    )
    .await;
}

#[tokio::test]
async fn mimic() {
    let admissions = batch([
        ("hadm_id", integers(1500, |id| id)),
        ("subject_id", integers(1500, |id| 100_000 + id % 60)),
        (
            "admission_type",
            texts(
                1500,
                choice(&["ELECTIVE", "EMERGENCY", "NEWBORN", "URGENT"], 1),
            ),
        ),
        (
            "ethnicity",
            texts(1500, |id| {
                ["HISPANIC", "WHITE", "BLACK", "ASIAN"][id as usize % 4]
            }),
        ),
        (
            "admittime",
            array(TimestampSecondArray::from_iter_values(
                (0..1500).map(|id| 1_000_000_000 + scatter(id, 2, 300_000_000)),
            )),
        ),
        (
            "hospitalization_duration",
            integers(1500, |id| 1 + scatter(id, 3, 40)),
        ),
    ]);
    let prescriptions = batch([
        ("hadm_id", integers(6000, |id| scatter(id, 4, 1500))),
        (
            "dose_val_rx",
            array(Float64Array::from_iter_values(
                (0..6000).map(|id| scatter(id, 5, 400) as f64 / 4.0),
            )),
        ),
    ]);
    let setup = "
        CREATE TABLE doses AS SELECT subject_id, admission_type, ethnicity, dose_val_rx FROM admissions JOIN prescriptions USING (hadm_id);
        CREATE VIEW hispanic AS SELECT * FROM doses WHERE ethnicity = 'HISPANIC';";
    let queries = [
        "SELECT COUNT(*) FROM admissions WHERE admission_type = 'URGENT'",
        "SELECT MEAN(hospitalization_duration) FROM admissions WHERE admission_type = 'URGENT' AND ethnicity = 'HISPANIC'",
        "SELECT MAX(admittime) FROM admissions WHERE admission_type = 'URGENT'",
        "SELECT admission_type, COUNT(*) FROM admissions GROUP BY admission_type",
        "SELECT SUM(dose_val_rx) FROM hispanic WHERE admission_type = 'URGENT' AND subject_id = '100012'",
        "SELECT SUM(hospitalization_duration) FROM admissions WHERE subject_id = '100012' AND admission_type = 'EMERGENCY'",
    ];
    check(
        &[("admissions", admissions), ("prescriptions", prescriptions)],
        setup,
        &queries,
    )
    .await;
}

#[tokio::test]
async fn twitter() {
    let tweets = batch([
        ("user_id", integers(9000, |tweet| 100_000 + tweet % 3000)),
        (
            "like_count",
            integers(9000, |tweet| 1 + scatter(tweet, 1, 5000)),
        ),
        ("no_retweets", integers(9000, |tweet| tweet / 3000 % 2)),
    ]);
    let queries = [
        "SELECT SUM(like_count) FROM twitter_data WHERE user_id = '100012'",
        "SELECT COUNT(*) FROM twitter_data WHERE user_id = '100012' AND no_retweets = 0",
        "SELECT MEAN(like_count) FROM twitter_data WHERE user_id = '100012'",
        "SELECT SUM(like_count) FROM twitter_data WHERE user_id in ('100012', '100013', '100014') GROUP BY user_id",
    ];
    check(&[("twitter_data", tweets)], "", &queries).await;
}

/// The paper writes the last two in Splinter's dialect. Its ties are broken here by name.
#[tokio::test]
async fn yelp() {
    let categories = [
        "Mexican", "Chinese", "Indian", "Greek", "Thai", "Japanese", "Pizza", "Bakery",
    ];
    let restaurants = batch([
        ("restaurant", texts(4000, |id| format!("restaurant {id}"))),
        ("category", texts(4000, choice(&categories, 1))),
        ("hex2mi", integers(4000, |id| scatter(id, 2, 30))),
        (
            "stars",
            array(Float64Array::from_iter_values(
                (0..4000).map(|id| 1.0 + scatter(id, 3, 9) as f64 / 2.0),
            )),
        ),
    ]);
    let queries = [
        "SELECT COUNT(*) FROM yelp WHERE category = 'Thai'",
        "SELECT restaurant FROM yelp WHERE category = 'Mexican' AND (hex2mi = 1 OR hex2mi = 2 OR hex2mi = 3)
         ORDER BY stars DESC, restaurant LIMIT 10",
        "SELECT FIRST_VALUE(restaurant ORDER BY stars DESC, restaurant), MAX(stars) FROM yelp
         WHERE category = 'Mexican' OR category = 'Chinese' OR category = 'Indian' OR category = 'Greek'
            OR category = 'Thai' OR category = 'Japanese' GROUP BY category",
    ];
    check(&[("yelp", restaurants)], "", &queries).await;
}
