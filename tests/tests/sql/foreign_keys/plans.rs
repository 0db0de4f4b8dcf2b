//! Joins along keys, by every plan, against DataFusion.

use std::collections::BTreeSet;
use std::sync::Arc;

use pirql::internal::{stored, with_slices};
use pirql::{Client, Database, PlanChoice, PlanKind};
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::message::{Derived, Request};
use pirql_tests::{Event, Oracle, Recorder};

use super::shop::{KEYS, Shop};
use crate::support::{assert_says, explained, gpu_client, rows};

const GOODS: &str = "sales s JOIN goods g ON s.maker = g.maker AND s.model = g.model";

/// Between them, these filter, group, sum, multiply, slice, bin and fetch joined columns.
fn statements() -> Vec<String> {
    vec![
        "SELECT t.name, COUNT(*), SUM(amount), AVG(t.height) FROM sales JOIN towns t ON dest = code \
         WHERE t.capital = 5 GROUP BY t.name"
            .to_owned(),
        "SELECT a.name, COUNT(b.name), COUNT(*) FROM sales JOIN towns a ON origin = a.code \
         LEFT JOIN towns b ON dest = b.code WHERE amount > 1000 GROUP BY a.name"
            .to_owned(),
        format!(
            "SELECT colour, SUM(price), SUM(amount * shelf), MAX(price) FROM {GOODS} \
             WHERE since > DATE '2023-01-01' GROUP BY colour"
        ),
        format!("SELECT extract(year FROM since), COUNT(*) FROM {GOODS} WHERE line < 50 GROUP BY 1"),
        format!("SELECT s.id, price, colour, since FROM {GOODS} WHERE g.id = 123"),
        format!(
            "SELECT c.name, COUNT(*), MIN(c.height) FROM {GOODS} JOIN towns t ON made_in = t.id \
             LEFT JOIN towns c ON t.capital = c.id WHERE t.height < 5 GROUP BY c.name"
        ),
    ]
}

/// Slices of 16 records and chunks of 256, so that each table but the smallest has several.
async fn finely_cut(shop: Shop) -> Database {
    let builder = with_slices(shop.builder().schema(KEYS), 4, 256);
    builder.build().await.unwrap()
}

fn choose(client: &Client, plan: PlanChoice, scramble: Option<u64>) {
    let mut settings = client.settings();
    settings.plan = plan;
    settings.scramble = scramble;
    client.set_settings(settings).unwrap();
}

/// The ways in which the requests of some rounds use joined columns of the first table.
fn joined_uses(database: &Database, seen: &[Event], uses: &mut BTreeSet<&'static str>) {
    let catalog = Arc::clone(stored(database).catalog());
    let is_joined = |id: &ColumnId| catalog.tables[0].is_joined(*id);
    let mut note = |name, holds: bool| uses.extend(holds.then_some(name));

    for event in seen {
        let Event::Round(servers) = event else {
            continue;
        };
        for request in &servers[0].1 {
            match request {
                Request::Fetch(fetch) => note("fetch", is_joined(&fetch.slicing.column)),
                Request::Lookup { .. } => {}
                Request::Scan {
                    factors,
                    sliced,
                    tallies,
                    ..
                } => {
                    let mut keywords = factors.iter().map(|own| catalog.keyword(own.keyword));
                    note("factor", keywords.any(|keyword| keyword.is_implied()));
                    note("slices", sliced.iter().any(|own| is_joined(&own.column)));
                    for tally in tallies {
                        let mut multiplied = tally.products.iter().flat_map(|own| &own.columns);
                        let mut derived = tally.derived.iter();
                        note("group", tally.groups.iter().any(is_joined));
                        note("product", multiplied.any(is_joined));
                        note("bins", derived.any(|own| matches!(own, Derived::Bins(_))));
                    }
                }
            }
        }
    }
}

#[tokio::test]
async fn scans_use_joined_columns_in_every_way() {
    let database = finely_cut(Shop::USUAL).await;
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    let (recorder, client) = Recorder::connect(&database);

    let mut uses = BTreeSet::new();
    for sql in statements() {
        for scramble in [None, Some(1), Some(2), Some(3), Some(4)] {
            choose(&client, PlanChoice::Scan, scramble);
            oracle.check(&client, sql.as_str()).await;
            joined_uses(&database, &recorder.take(), &mut uses);
        }
    }

    // Only bins keep the answer by year so small.
    choose(&client, PlanChoice::Scan, None);
    client.query("SET max_bytes = 2000").await.unwrap();
    oracle.check(&client, statements()[3].as_str()).await;
    joined_uses(&database, &recorder.take(), &mut uses);
    assert_eq!(
        Vec::from_iter(uses),
        ["bins", "factor", "fetch", "group", "product", "slices"]
    );
}

#[tokio::test]
async fn a_scan_groups_by_any_number_of_joined_columns() {
    let client = finely_cut(Shop::USUAL).await.client();
    choose(&client, PlanChoice::Scan, None);
    let sql = format!(
        "SELECT DISTINCT g.*, a.*, b.* FROM {GOODS} JOIN towns a ON origin = a.code \
         LEFT JOIN towns b ON dest = b.code WHERE s.maker <> 7"
    );
    assert_says(
        explained(&client, &sql, "servers learn").await,
        &["grouped by"],
    );
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    oracle.check(&client, sql.as_str()).await;
}

#[tokio::test]
async fn hidden_measures_and_products_cover_joined_columns_with_nulls() {
    let client = finely_cut(Shop::USUAL).await.client();
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    let sql = format!(
        "SELECT SUM(line * t.height * s.maker), AVG(price) FROM {GOODS} \
         LEFT JOIN towns t ON dest = code WHERE origin = 'T3'"
    );
    choose(&client, PlanChoice::Scan, None);
    client.query("SET max_bytes = 2000").await.unwrap();
    assert_says(explained(&client, &sql, "servers learn").await, &[" × "]);
    oracle.check(&client, sql.as_str()).await;

    rows(&client, "RESET max_bytes; SET hide_measures = true").await;
    oracle.check(&client, statements()[0].as_str()).await;
}

#[tokio::test]
async fn reads_gather_joined_columns_at_the_client() {
    let empty_towns = Shop {
        towns: 0,
        ..Shop::USUAL
    };
    for shop in [Shop::USUAL, empty_towns] {
        let client = finely_cut(shop).await.client();
        choose(&client, PlanChoice::Read, None);
        let oracle = Oracle::new(&shop.tables(), "").await;
        for sql in statements() {
            let result = oracle.check(&client, sql.as_str()).await;
            assert_eq!(result.stats().plan_kinds, [PlanKind::Read]);
        }
    }
}

#[tokio::test]
async fn the_gpu_scans_joined_columns() {
    let database = finely_cut(Shop::USUAL).await;
    let Some(client) = gpu_client(&database) else {
        return;
    };
    choose(&client, PlanChoice::Scan, None);
    let oracle = Oracle::new(&Shop::USUAL.tables(), "").await;
    for sql in &statements()[..3] {
        oracle.check(&client, sql.as_str()).await;
    }
}

#[tokio::test]
async fn explain_names_a_joined_column_by_its_key() {
    let client = finely_cut(Shop::USUAL).await.client();
    choose(&client, PlanChoice::Scan, None);
    let shown = explained(&client, &statements()[0], "servers learn").await;
    assert!(!shown.contains("stored expressions"));
    assert_says(shown, &["towns.capital by dest", "towns.name by dest"]);
}
