//! Indexes, views, examples and foreign keys go on working through appends.

use pirql::{Builder, Updater};

use super::{Site, sizes};
use crate::support::{assert_says, explained};

const SALES: &str = "shop,day,price,units,note\n\
    a,2024-01-05,2.5,4,x1\nb,2024-02-06,1.5,2,y\na,2024-02-07,3.0,1,\n";
const MORE_SALES: &str = "shop,day,price,units,note\n\
    a,2025-03-01,10.25,2,x2\nc,2025-03-02,1.0,7,z\n";

/// One expression of each kind that can be stored.
const MEASURES: [&str; 8] = [
    "price * units - 1",
    "CASE WHEN units BETWEEN 2 AND 4 THEN 1 WHEN shop IN ('c', 'd') THEN 2 ELSE 0 END",
    "CASE shop WHEN 'a' THEN -units END",
    "CAST(note LIKE 'x%' AS INT) + CAST(note IS NULL AS INT)",
    "extract(month FROM day + INTERVAL '1 month')",
    "CAST(day > DATE '2024-02-06' AND NOT units = 7 AS INT)",
    "coalesce(TRY_CAST(substr(note, 2) AS INT), 5)",
    "CAST(price AS DECIMAL(9, 2)) * CAST(1.5 AS DECIMAL(2, 1))",
];

#[tokio::test]
async fn examples_views_and_indexes_are_still_answered_by_lookup() {
    let mut statements = vec![
        "SELECT day FROM sales WHERE shop = 'a' ORDER BY price DESC LIMIT 2".to_owned(),
        "SELECT count(*), sum(total) FROM large WHERE shop = 'a'".to_owned(),
        "SELECT max(price) FROM sales WHERE units = 2".to_owned(),
    ];
    for measure in MEASURES {
        statements.push(format!("SELECT sum({measure}) FROM sales WHERE shop = 'a'"));
    }
    let schema = format!(
        "CREATE VIEW large AS SELECT shop, price * units AS total FROM sales WHERE units > 1;
         CREATE INDEX ON sales (units); {}",
        statements.join(";")
    );

    let site = Site::new();
    let builder = Builder::new().file(site.file("sales.csv", SALES));
    site.build(builder.schema(&schema)).await;
    let updated = site.append("more.csv", MORE_SALES).await.unwrap();
    assert_eq!(sizes(&updated.database, "sales"), [3, 2]);
    assert_eq!(updated.database.notes(), [""; 0]);

    let whole = Site::new();
    let (_, more) = MORE_SALES.split_once('\n').unwrap();
    let builder = Builder::new().file(whole.file("sales.csv", format!("{SALES}{more}")));
    whole.build(builder.schema(&schema)).await;

    for is_compacted in [false, true] {
        if is_compacted {
            Updater::new().compact(site.folder()).await.unwrap();
        }
        for sql in &statements {
            let script = format!("SET plan = 'lookup'; {sql}");
            assert_eq!(site.rows(&script).await, whole.rows(&script).await, "{sql}");
        }
    }
    assert_eq!(sizes(&site.open(), "sales"), [5]);
}

#[tokio::test]
async fn an_expression_that_fails_on_new_records_is_refused_only_for_a_view() {
    let site = Site::new();
    let builder = Builder::new().file(site.file("t.csv", "k,n\na,1\na,2\nb,4\n"));
    let example = "SELECT sum(8 / n) FROM t WHERE k = 'a'";
    site.build(builder.clone().schema(example)).await;
    let updated = site.append("u.csv", "k,n\nb,0\na,8\n").await.unwrap();
    assert_says(updated.database.notes().concat(), &["8 / n is not stored"]);
    assert_eq!(site.rows(example).await, ["13"]);

    site.build(builder.schema("CREATE VIEW v AS SELECT 8 / n AS share FROM t"))
        .await;
    let refusal = site.append("u.csv", "k,n\nb,0\n").await.unwrap_err();
    assert_says(refusal, &["cannot compute share"]);
}

async fn shops(schema: &str) -> Site {
    let site = Site::new();
    let builder = Builder::new()
        .file(site.file("sales.csv", SALES))
        .file(site.file("shops.csv", "id,town\na,Ely\nb,Rye\n"));
    site.build(builder.schema(schema)).await;
    site
}

/// How many sales refer to no shop.
fn unmatched(site: &Site) -> u64 {
    site.open().description().tables[0].foreign_keys[0].unmatched
}

const BY_TOWN: &str =
    "SELECT town, sum(units) FROM sales JOIN shops ON shop = id GROUP BY 1 ORDER BY 1";

#[tokio::test]
async fn a_dangling_key_matches_once_its_record_is_appended() {
    let site = shops("ALTER TABLE sales ADD FOREIGN KEY (shop) REFERENCES shops (id)").await;
    let updated = site.append("sales2.csv", MORE_SALES).await.unwrap();
    assert_says(updated.database.notes().concat(), &["such as 'c'"]);
    assert_eq!(site.rows(BY_TOWN).await, ["Ely|7", "Rye|2"]);
    assert_eq!(unmatched(&site), 1);

    let before = site.contents();
    let repeated = site.append("shops2.csv", "id,town\nc,Ayr\nb,Ayr\n").await;
    assert_says(repeated.unwrap_err(), &["foreign key", "'b'"]);
    assert_eq!(site.contents(), before);

    let updated = site.append("shops2.csv", "id,town\nc,Ayr\n").await.unwrap();
    assert_eq!(sizes(&updated.database, "shops"), [3]);
    assert_eq!(sizes(&updated.database, "sales"), [3, 2]);
    assert_eq!(site.rows(BY_TOWN).await, ["Ayr|7", "Ely|7", "Rye|2"]);
    assert_eq!(unmatched(&site), 0);
}

#[tokio::test]
async fn a_key_that_an_example_implied_is_dropped_once_it_is_not_unique() {
    let site = shops(BY_TOWN).await;
    site.append("sales2.csv", MORE_SALES).await.unwrap();
    let updated = site.append("shops2.csv", "id,town\nb,Ayr\n").await.unwrap();
    assert_says(updated.database.notes().concat(), &["by no key", "'b'"]);
    assert_eq!(site.rows(BY_TOWN).await, ["Ayr|2", "Ely|7", "Rye|2"]);

    site.append("sales3.csv", "shop,day,price,units,note\nb,,,1,\n")
        .await
        .unwrap();
    assert_eq!(site.rows(BY_TOWN).await, ["Ayr|3", "Ely|7", "Rye|3"]);
}

#[tokio::test]
async fn a_stored_subquery_is_not_used_once_its_outcome_may_have_changed() {
    let own = "SELECT count(*) FROM sales WHERE price > (SELECT avg(price) FROM sales)";
    let other = "SELECT count(*) FROM shops WHERE length(town) < (SELECT max(price) FROM sales)";
    let site = shops(&format!("{own}; {other}")).await;
    let client = site.open().client();
    assert_eq!(explained(&client, other, "waits for").await, "");
    assert_eq!(site.rows(own).await, ["2"]);
    assert_eq!(site.rows(other).await, ["0"]);

    let updated = site.append("sales2.csv", MORE_SALES).await.unwrap();
    assert_says(
        updated.database.notes().join("\n"),
        &[
            "sales: a subquery on price is no longer stored",
            "shops: a subquery on town is no longer stored",
        ],
    );
    assert_eq!(site.rows(own).await, ["1"]);
    assert_eq!(site.rows(other).await, ["2"]);
}

#[tokio::test]
async fn each_segment_keeps_its_own_packed_pages() {
    let records = |ids: std::ops::Range<u32>| {
        let lines: Vec<String> = ids.map(|id| format!("{id},2\n")).collect();
        format!("id,n\n{}", lines.concat())
    };
    let site = Site::new();
    let builder = Builder::new().file(site.file("t.csv", records(0..100_000)));
    site.build(builder.schema("SELECT sum(n) FROM t WHERE id = ?"))
        .await;
    let updated = site
        .append("more.csv", &records(100_000..140_000))
        .await
        .unwrap();
    assert_eq!(sizes(&updated.database, "t"), [100_000, 40_000]);

    let keywords = &pirql::internal::stored(&updated.database)
        .catalog()
        .keywords;
    let lookups = keywords.iter().flat_map(|keyword| &keyword.lookup);
    assert_eq!(lookups.filter(|lookup| lookup.packed.is_some()).count(), 2);
    updated.database.verify().unwrap();
    let sql = "SET plan = 'lookup'; SELECT sum(n) FROM t WHERE id BETWEEN 99000 AND 100999";
    assert_eq!(site.rows(sql).await, ["4000"]);
}
