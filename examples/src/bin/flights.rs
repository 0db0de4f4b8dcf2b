//! From a CSV file to a private answer, and what the servers saw of it.

const SQL: &str =
    "SELECT carrier, COUNT(*), AVG(arr_delay), MAX(arr_delay) FROM flights WHERE dest = $1 GROUP BY carrier";

#[tokio::main]
async fn main() -> pirql::Result<()> {
    let database =
        pirql::Builder::new().file(pirql_examples::sample("flights.csv")).null("NA").build().await?;
    let client = database.client();
    println!("{}", client.query_with(SQL, &["SFO".into()]).await?);
    println!("{}", client.query_with(&format!("EXPLAIN {SQL}"), &["SFO".into()]).await?);
    Ok(())
}
