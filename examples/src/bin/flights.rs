//! From a CSV file to a private answer. Run it from the repository's root.

#[tokio::main]
async fn main() -> pirql::Result<()> {
    let database = pirql::Builder::new()
        .file("examples/data/flights.csv")
        .null("NA")
        .build()
        .await?;
    let sql = "SELECT AVG(arr_delay) FROM flights WHERE carrier = $1";
    let result = database.client().query_with(sql, &["UA".into()]).await?;
    println!("{result}"); // `result.batch()` is an Arrow `RecordBatch`.
    Ok(())
}
