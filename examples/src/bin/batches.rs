//! From Arrow batches to Arrow results, and a refusal that says how to mend it.

use std::sync::Arc;

use pirql::arrow::array::{AsArray, Int64Array, RecordBatch};
use pirql::arrow::datatypes::Int64Type;

const SQL: &str = "SELECT SUM(likes * shares) FROM posts WHERE author = $1";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let column = |modulus: i64| {
        Arc::new(
            (0..10_000)
                .map(|post| post % modulus)
                .collect::<Int64Array>(),
        ) as _
    };
    let posts = RecordBatch::try_from_iter([
        ("author", column(997)),
        ("likes", column(50)),
        ("shares", column(7)),
    ])?;
    let builder = pirql::Builder::new().table("posts", [posts]);

    // No default lookup holds this product, so a client that insists on one is refused.
    let client = builder.build().await?.client();
    client.query("SET plan = 'lookup'").await?;
    let refusal = client
        .query_with(SQL, &[42.into()])
        .await
        .err()
        .ok_or("expected a refusal")?;
    println!("{refusal}\n");

    let client = builder
        .schema(refusal.schema_line().ok_or("expected advice")?)
        .build()
        .await?
        .client();
    let result = client.query_with(SQL, &[42.into()]).await?;
    let sum = result
        .batch()
        .column(0)
        .as_primitive::<Int64Type>()
        .value(0);
    println!(
        "With that line the plan is a {}, and the sum is {sum}.",
        result.stats().plan
    );
    Ok(())
}
