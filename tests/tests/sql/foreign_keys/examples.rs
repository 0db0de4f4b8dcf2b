//! Examples that join: the keys that they imply, and what is built over joined columns.

use pirql::internal::{example_of, stored};
use pirql::{Builder, Database, Error};
use pirql_protocol::Catalog;
use pirql_tests::Oracle;

use super::declaring::keys_of;
use super::shop::{KEYS, Shop};
use crate::support::{assert_says, batch, explained, integers, rows, texts};

const GOODS: &str = "sales s JOIN goods g ON s.maker = g.maker AND s.model = g.model";

async fn with_examples(examples: &str) -> Database {
    let builder = Shop::USUAL.builder().schema(examples);
    builder.build().await.unwrap()
}

/// The key columns of each lookup of `sales`.
fn lookups(database: &Database) -> Vec<String> {
    let mut keywords = database.description().keywords;
    keywords.retain(|keyword| keyword.table == "sales" && keyword.lookup_bytes.is_some());
    let each = keywords.iter();
    each.map(|own| own.indexes[0].columns.join("; ")).collect()
}

#[tokio::test]
async fn a_join_on_a_unique_key_derives_the_key() {
    let cases: [(&str, &[&str]); 6] = [
        (
            "SELECT COUNT(*) FROM towns, sales WHERE code = origin AND name = ?",
            &["sales(origin) towns(code) 0"],
        ),
        (
            "SELECT COUNT(*) FROM sales JOIN goods USING (maker, model)",
            &["sales(maker,model) goods(maker,model) 409"],
        ),
        (
            "SELECT COUNT(*) FROM towns WHERE capital IN (SELECT id FROM towns WHERE height > ?)",
            &["towns(capital) towns(id) 8"],
        ),
        (
            "SELECT COUNT(*) FROM goods g LEFT JOIN towns t ON g.id = t.id",
            &["goods(id) towns(id) 560", "towns(id) goods(id) 0"],
        ),
        ("SELECT COUNT(*) FROM sales JOIN goods USING (maker)", &[]),
        (
            "SELECT COUNT(*) FROM sales JOIN towns ON amount = height",
            &[],
        ),
    ];
    for (example, keys) in cases {
        assert_eq!(keys_of(&with_examples(example).await), keys, "{example}");
    }

    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    let matched = oracle.count(&format!("SELECT s.id FROM {GOODS}")).await;
    assert_eq!(matched, 3000 - 409);
}

#[tokio::test]
async fn a_statement_serves_as_an_example_and_keeps_the_default_lookups() {
    let sql = "SELECT name, SUM(height) FROM sales JOIN towns ON origin = code \
               WHERE model = 'm3' GROUP BY name";
    let builder = Shop::USUAL.builder().example(sql).example("SELECT nothing");
    let database = builder.build().await.unwrap();
    assert_eq!(lookups(&database).len(), 6 + 1);

    let client = database.client();
    rows(&client, "SET plan = 'lookup'").await;
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    oracle.check(&client, sql).await;
}

#[tokio::test]
async fn lookups_index_and_hold_joined_columns() {
    let statements = [
        // Every origin is a town, so no index needs that match. Some destinations are none.
        "SELECT model, SUM(amount) FROM sales JOIN towns ON origin = code \
         WHERE name = 'town' GROUP BY model"
            .to_owned(),
        "SELECT MAX(height), COUNT(name) FROM sales JOIN towns ON dest = code WHERE maker = 5"
            .to_owned(),
        "SELECT COUNT(*) FROM sales JOIN towns ON origin = code WHERE height BETWEEN 0 AND 2"
            .to_owned(),
        "SELECT name, COUNT(*) FROM sales JOIN towns ON dest = code GROUP BY name".to_owned(),
        "SELECT COUNT(*) FROM sales JOIN towns ON dest = code WHERE amount > 70".to_owned(),
        format!(
            "SELECT SUM(amount * 2 - price * shelf) FROM {GOODS} WHERE colour = 'red' \
             GROUP BY extract(year FROM since)"
        ),
        format!(
            "SELECT s.id, price FROM {GOODS} WHERE origin = 'T7' ORDER BY price DESC, s.id LIMIT 5"
        ),
        "SELECT SUM(height) FROM sales LEFT JOIN towns ON dest = code WHERE model = 'm3'"
            .to_owned(),
    ];
    let database = with_examples(&statements.join(";")).await;
    assert_eq!(
        lookups(&database),
        [
            "towns.name by origin; model",
            "match in towns by dest; maker",
            "towns.height by origin",
            "match in towns by dest; towns.name by dest",
            "match in towns by dest; amount",
            "goods.colour by (maker, model); date_part('YEAR', since)",
            "match in goods by (maker, model); origin",
            "model",
        ]
    );

    let client = database.client();
    rows(&client, "SET plan = 'lookup'").await;
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    for sql in &statements {
        oracle.check(&client, sql.as_str()).await;
    }
}

#[tokio::test]
async fn a_program_that_knows_no_joins_keeps_every_id_and_every_factor() {
    let sql = "SELECT SUM(height) FROM sales LEFT JOIN towns ON dest = code WHERE model = 'm3'";
    let fold = "SELECT SUM(amount) FROM sales JOIN towns ON dest = code \
                WHERE height > 1 AND maker > 5";
    let builder = Shop::USUAL.builder().example(sql).example(fold);
    let database = builder.build().await.unwrap();
    let whole = stored(&database).catalog();

    let mut json: serde_json::Value = serde_json::from_slice(&whole.to_json()).unwrap();
    for field in ["joins", "joined_keywords"] {
        json.as_object_mut().unwrap().remove(field).unwrap();
    }
    let old = Catalog::parse(json.to_string().as_bytes()).unwrap();
    assert_eq!(old.keywords.len(), 6 + 9 + 5);
    for (known, keyword) in old.keywords.iter().zip(&whole.keywords) {
        assert_eq!(format!("{known:?}"), format!("{keyword:?}"));
    }
    assert_eq!(whole.keywords[20].name, "sales.model with joins");
}

#[tokio::test]
async fn a_scan_of_joined_columns_gets_a_fold() {
    let sql = "SELECT colour, SUM(price), COUNT(t.name) FROM sales s \
               JOIN goods g ON s.maker = g.maker AND s.model = g.model \
               JOIN towns t ON origin = t.code WHERE t.height > 1 GROUP BY colour";
    let database = with_examples(sql).await;
    let table = &stored(&database).catalog().tables[0];
    let mut folded: Vec<&str> = Vec::new();
    for own in &table.folds[0].columns {
        folded.push(&table.column(own.column).name);
    }
    assert_eq!(
        folded,
        [
            "match in goods by (maker, model)",
            "goods.colour by (maker, model)",
            "towns.height by origin"
        ]
    );

    let client = database.client();
    rows(&client, "SET plan = 'scan'").await;
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    oracle.check(&client, sql).await;
}

#[tokio::test]
async fn a_joined_measure_that_fails_is_left_out_and_still_answered() {
    let sql = format!("SELECT SUM(amount / shelf) FROM {GOODS} WHERE shelf = 3");
    let database = with_examples(&sql).await;
    assert_says(
        database.notes().join("\n"),
        &["amount / shelf is not stored"],
    );
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    oracle.check(&database.client(), sql.as_str()).await;
}

#[tokio::test]
async fn an_example_gets_its_columns_past_the_usual_number() {
    let columns = pirql_tests::joined(300, ", ", |nth| format!("{nth} AS c{nth}"));
    let sql = "SELECT MAX(c299) FROM a JOIN b ON k = c0 WHERE c298 > 0 AND k < 5";
    let schema = format!(
        "CREATE TABLE a AS SELECT * FROM (VALUES (0), (0)) v (k);
         CREATE TABLE b AS SELECT {columns}; {sql}"
    );
    let database = Builder::new().schema(schema).build().await.unwrap();
    let client = database.client();
    assert_eq!(rows(&client, sql).await, ["299"]);
    rows(&client, "SET plan = 'scan'").await;
    assert_says(
        explained(&client, sql, "servers learn").await,
        &["b.c299 by k"],
    );
}

#[tokio::test]
async fn an_example_is_bound_where_it_stands_in_the_schema() {
    let join = "SELECT COUNT(*) FROM sales JOIN towns ON origin = code WHERE name = ?;";
    let database = with_examples(&format!("{join} DROP TABLE towns")).await;
    assert_eq!(keys_of(&database), [""; 0]);

    let misspelt = format!("{join}\n{}", join.replace("name", "nome"));
    let error = Shop::USUAL.builder().schema(misspelt).build().await;
    assert_says(error.unwrap_err(), &["line 2", "nome"]);
}

#[tokio::test]
async fn the_line_of_a_refused_join_mends_it() {
    let sql = "SELECT SUM(height) FROM sales JOIN towns ON dest = code \
               WHERE name = 'town' AND maker = 4";
    let script = format!("SET plan = 'lookup'; {sql}");
    for schema in ["", KEYS] {
        let builder = Shop::USUAL.builder().schema(schema).index("sales.id");
        let client = builder.build().await.unwrap().client();
        rows(&client, "SET plan = 'lookup'").await;
        let refusal = client.query(sql).await.unwrap_err();
        assert!(matches!(refusal, Error::Refused { .. }));

        let line = refusal.schema_line().unwrap();
        let mended = builder.schema(line).build().await.unwrap().client();
        assert_eq!(rows(&mended, &script).await.len(), 1);

        // The lookup is there now, so the line is no help against a limit.
        rows(&mended, "SET max_bytes = 10").await;
        assert_eq!(mended.query(sql).await.unwrap_err().schema_line(), None);
    }
}

#[test]
fn the_line_of_a_join_holds_no_secret() {
    for (sql, line) in [
        (
            "SELECT 1 FROM a JOIN (b JOIN c ON b.k = c.k AND c.x = 'secret') ON a.k = b.k + 7",
            "SELECT 1 FROM a JOIN (b JOIN c ON b.k = c.k AND c.x = ?) ON a.k = b.k + ?;",
        ),
        (
            "SELECT x FROM a WHERE EXISTS (SELECT 1 FROM b WHERE a.k = b.k AND y = 1)",
            "SELECT x FROM a WHERE EXISTS (SELECT 1 FROM b WHERE a.k = b.k AND y = ?);",
        ),
        (
            "SELECT x FROM a WHERE EXISTS (SELECT * FROM b) AND 5 IN (SELECT 6 FROM b)",
            "SELECT x FROM a WHERE EXISTS (SELECT * FROM b) AND ? IN (SELECT ? FROM b);",
        ),
    ] {
        assert_eq!(example_of(sql).unwrap(), line);
    }
}

#[tokio::test]
async fn a_join_gets_no_large_lookup_that_it_would_not_use() {
    const RECORDS: i64 = 20_000;
    let sales = batch([
        ("shop", integers(RECORDS, |n| n % 2)),
        ("memo", texts(RECORDS, |n| format!("{n:0300}"))),
    ]);
    let listed = "SELECT memo, COUNT(*) FROM sales JOIN shops ON shop = id \
                  WHERE town = 'Ely' GROUP BY memo";
    let builder = Builder::new()
        .table("sales", [sales])
        .schema("CREATE TABLE shops AS SELECT * FROM (VALUES (0, 'Ely'), (1, 'Rye')) v (id, town)")
        .schema(listed)
        .schema("SELECT memo, COUNT(*) FROM sales WHERE shop = ? GROUP BY memo");
    let database = builder.build().await.unwrap();

    assert_says(
        &database.notes()[0],
        &["no lookup on (shops.town by shop, memo)", "fewer bytes"],
    );
    assert_eq!(lookups(&database), ["shop; memo"]);
    assert_eq!(rows(&database.client(), listed).await.len(), 10_000);
}

#[tokio::test]
async fn even_an_example_gets_a_limited_number_of_joined_columns() {
    let columns = pirql_tests::joined(1100, ", ", |nth| format!("{nth} AS c{nth}"));
    let extremes = pirql_tests::joined(1100, ", ", |nth| format!("MAX(c{nth})"));
    let schema = format!(
        "CREATE TABLE a AS SELECT * FROM (VALUES (0), (0)) v (k);
         CREATE TABLE b AS SELECT {columns};
         SELECT {extremes} FROM a JOIN b ON k = c0 WHERE k < 5"
    );
    let database = Builder::new().schema(schema).build().await.unwrap();
    assert_says(database.notes().join("\n"), &["more than the 1024 columns"]);
    let sql = "SELECT MAX(c1099) FROM a JOIN b ON k = c0";
    assert_eq!(rows(&database.client(), sql).await, ["1099"]);
}
