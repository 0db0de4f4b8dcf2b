//! What each connection has for itself.

use pirql_tests::postgres::Argument::Text;
use pirql_tests::postgres::Postgres;

use crate::support::{Running, connected, oid};

#[tokio::test]
async fn local_tables_and_views_belong_to_one_connection() {
    let (gateway, mut mine) = connected().await;
    let mut other = gateway.connect().await;
    let script = "CREATE TEMP TABLE watch AS SELECT 2 AS k; DROP VIEW given; \
                  CREATE VIEW seen AS SELECT name FROM t JOIN watch USING (k)";
    let tags = mine.query(script).await.tags;
    assert_eq!(tags, ["CREATE TABLE", "DROP VIEW", "CREATE VIEW"]);
    assert_eq!(
        mine.query("SELECT min(name) FROM seen").await.ok(),
        ["birch"]
    );

    let own = ["seen|VIEW", "t|BASE TABLE", "watch|BASE TABLE"];
    let first = ["given|VIEW", "t|BASE TABLE"];
    assert_eq!(mine.query("SHOW TABLES").await.ok(), own);
    assert_eq!(other.query("SHOW TABLES").await.ok(), first);
    assert_eq!(other.query("SELECT * FROM watch").await.code(), "42P01");
    assert_eq!(mine.query("DISCARD ALL; SHOW TABLES").await.ok(), first);
}

#[tokio::test]
async fn settings_belong_to_one_connection_and_reset_to_its_logins() {
    let gateway = Running::start().await;
    let settings = [("options", "-c pad=4"), ("TimeZone", "Asia/Tokyo")];
    let login = Postgres::connect(gateway.address, gateway.password(), &settings).await;
    let mut mine = login.unwrap();
    let mut other = gateway.connect().await;

    let show = "SHOW pad; SHOW TIME ZONE";
    let changes = "SET pad TO 8; SELECT set_config('TimeZone', 'Europe/Paris', false)";
    mine.query(changes).await.ok();
    assert_eq!(mine.query(show).await.ok(), ["8", "Europe/Paris"]);
    assert_eq!(other.query(show).await.ok(), ["1", "UTC"]);
    mine.query("RESET pad; SET TIME ZONE DEFAULT").await.ok();
    assert_eq!(mine.query(show).await.ok(), ["4", "Asia/Tokyo"]);

    let instant = "SELECT '2024-01-01 09:00'::timestamptz, TIMESTAMPTZ '2024-01-01 09:00Z'";
    let expected = ["2024-01-01 09:00:00+09|2024-01-01 18:00:00+09"];
    assert_eq!(mine.query(instant).await.ok(), expected);
}

#[tokio::test]
async fn a_setting_that_cannot_be_honoured_says_so() {
    let (gateway, mut client) = connected().await;
    for sql in ["SET NAMES 'LATIN1'", "SET DateStyle = German"] {
        assert_eq!(client.query(sql).await.code(), "22023");
    }
    let replies = client.query("SET statement_timeout = 100").await;
    assert!(replies.warnings[0].message.contains("no effect"));

    let misspelt = [("options", "-c hide_measure=true")];
    let login = Postgres::connect(gateway.address, gateway.password(), &misspelt).await;
    assert!(login.err().unwrap().message.contains("hide_measures"));
}

#[tokio::test]
async fn a_parameter_follows_a_view_that_is_made_again() {
    let (_gateway, mut client) = connected().await;
    let sql = "SELECT count(*) FROM given WHERE n = $1";
    assert_eq!(client.run(sql, &[], &[Text("7")]).sync().await.ok(), ["1"]);
    let replace = "CREATE OR REPLACE VIEW given AS SELECT 'seven' AS n";
    client.query(replace).await.ok();
    let replies = client.parse("", sql, &[]).describe(b'S', "").sync().await;
    assert_eq!(replies.parameters, [oid::TEXT]);
}
