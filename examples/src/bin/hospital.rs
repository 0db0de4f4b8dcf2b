//! The paper's worked example: two indexes batched under one keyword.
//!
//! `Π[duration]` indexes by gender the stays that began before June 2022, and `Π[population]` indexes all of
//! them. Each server holds their bucket, and cannot tell which of the two a request asks.
//! Run it from the repository's root.

const SCHEMA: &str = "
    CREATE VIEW before_june AS SELECT * FROM hospital WHERE admit_date < '2022-06-01';
    CREATE INDEX duration ON before_june (gender) WITH (keyword = 'gender');
    CREATE INDEX population ON hospital (gender) WITH (keyword = 'gender');";

const DURATION: &str = "SELECT SUM(days_hospitalized) FROM before_june WHERE gender = 'Male'";
const POPULATION: &str = "SELECT COUNT(*) FROM hospital WHERE gender = 'Female'";

#[tokio::main]
async fn main() -> pirql::Result<()> {
    let client = pirql::Builder::new()
        .file("examples/data/hospital.csv")
        .schema(SCHEMA)
        .build()
        .await?
        .client();
    // The paper's algorithm is the scan, and it returns every column's sum.
    client.query("SET plan = 'scan'").await?;
    client.query("SET hide_measures = true").await?;
    for sql in [DURATION, POPULATION] {
        let result = client.query(sql).await?;
        let stats = result.stats();
        println!(
            "{sql}\n{result}\n{} bytes up and {} down, for each server\n",
            stats.bytes_up, stats.bytes_down
        );
    }
    println!(
        "Both have this plan:\n{}",
        client.query(&format!("EXPLAIN {DURATION}")).await?
    );
    Ok(())
}
