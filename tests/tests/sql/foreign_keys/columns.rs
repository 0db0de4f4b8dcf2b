//! A joined column must be the column that storing DataFusion's left join would give.

use std::collections::HashSet;
use std::sync::Arc;

use pirql::internal::stored;
use pirql::{Builder, Database};
use pirql_kernels::Cpu;
use pirql_math::Packed;
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Column, ColumnId, Route, Table, TableId};
use pirql_server::Engine;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::shop::{KEYS, Shop};

fn engine(database: &Database) -> Engine {
    Engine::new(Arc::clone(stored(database)), Arc::new(Cpu::detect()))
}

/// The query for a joined column's value in each record, in order.
fn query_of(catalog: &Catalog, table: &Table, route: &Route<'_>) -> String {
    let mut from = format!("{} t0", table.name);
    let mut previous = table;
    for (nth, key) in route.keys.iter().enumerate() {
        let next = catalog.table(key.referenced);
        let mut equalities = Vec::new();
        for (&own, &other) in key.columns.iter().zip(&key.referenced_columns) {
            let own = &previous.column(own).name;
            let other = &next.column(other).name;
            equalities.push(format!("t{nth}.{own} = t{}.{other}", nth + 1));
        }
        let on = equalities.join(" AND ");
        from += &format!(" LEFT JOIN {} t{} ON {on}", next.name, nth + 1);
        previous = next;
    }

    let last = route.keys.len();
    let value = match route.column {
        Some(id) => format!("t{last}.{}", previous.column(id).name),
        None => format!(
            "CASE WHEN t{}.id IS NOT NULL THEN t{last}.id IS NOT NULL END",
            last - 1
        ),
    };
    format!("SELECT {value} AS value FROM {from} ORDER BY t0.id")
}

/// A column with all that a server would make of it.
struct Served<'a> {
    engine: &'a Engine,
    table: &'a Table,
    column: &'a Column,
}

impl Served<'_> {
    /// Its keys, its codes, its fences, and its `present` word if it has one.
    fn blobs(&self) -> Vec<Vec<u8>> {
        let column = self.column;
        let fences = column.profile.as_ref().unwrap().fences;
        let present = column
            .present
            .map(|id| self.table.words[id.0 as usize].blob);
        let blobs = [column.key_blob, column.codes.blob, fences];
        let each = blobs.iter().chain(&present);
        each.map(|blob| self.engine.blob(blob).unwrap().to_vec())
            .collect()
    }

    fn figures(&self) -> String {
        let profile = self.column.profile.as_ref().unwrap();
        let longest: Vec<u64> = (0..16).map(|bits| profile.most_bytes(bits)).collect();
        format!(
            "{} {} {} {:?} {} {} {longest:?}",
            self.column.keys,
            profile.values,
            profile.most_per_key,
            profile.range,
            profile.value_bytes,
            profile.slice_bits
        )
    }
}

/// Compares every joined column of the first table. Returns how many there are.
async fn compare(shop: Shop) -> usize {
    let keyed = shop.builder().schema(KEYS).build().await.unwrap();
    let catalog = stored(&keyed).catalog();
    let table = &catalog.tables[0];

    let mut builder: Builder = shop.builder().index("sales.id");
    let joined = &table.columns[table.stored_columns().len()..];
    for place in table.stored_columns().len()..table.columns.len() {
        let route = catalog.route(TableId(0), ColumnId(place as u32)).unwrap();
        let query = query_of(catalog, table, &route);
        builder = builder.schema(format!("CREATE TABLE flat{place} AS {query}"));
    }
    let flat = builder.build().await.unwrap();

    let engines = [engine(&keyed), engine(&flat)];
    let flat_tables = &stored(&flat).catalog().tables[3..];
    for (column, flat_table) in joined.iter().zip(flat_tables) {
        let derived = Served {
            engine: &engines[0],
            table,
            column,
        };
        let expected = Served {
            engine: &engines[1],
            table: flat_table,
            column: &flat_table.columns[0],
        };
        assert_eq!(derived.figures(), expected.figures(), "{}", column.name);
        assert!(derived.blobs() == expected.blobs(), "{}", column.name);
    }
    joined.len()
}

#[tokio::test]
async fn joined_columns_are_those_of_a_left_join() {
    // Goods bring 10 columns with their match. Towns bring 6, in three ways and then by capitals.
    assert_eq!(compare(Shop::USUAL).await, 10 + 6 * 3 * 2);
}

#[tokio::test]
async fn empty_tables_can_refer_and_be_referred_to() {
    for (sales, goods, towns) in [(0, 20, 5), (30, 0, 5), (30, 600, 0)] {
        let shop = Shop {
            sales,
            goods,
            towns,
        };
        assert_eq!(compare(shop).await, 46);
    }
}

#[tokio::test]
async fn a_key_costs_its_array_and_no_copy_of_the_other_table() {
    let shop = Shop {
        sales: 40_000,
        ..Shop::USUAL
    };
    let builder = shop.builder().index("towns.id");
    let plain = builder.build().await.unwrap();
    let keyed = builder.schema(KEYS).build().await.unwrap();

    // The three keys of sales take 4 bytes a record as arrays, and less again as chunks. A copy of
    // the 46 joined columns would take more than 46.
    let added = keyed.size() - plain.size();
    assert!(added < 12 * 40_000, "{added}");
}

fn codes_of(engine: &Engine, column: &Column) -> Packed {
    let bytes = engine.blob(&column.codes.blob).unwrap();
    Packed::new(bytes, column.codes.width.into()).unwrap()
}

#[tokio::test]
async fn no_columns_have_more_combinations_than_their_bound() {
    let database = Shop::USUAL.builder().schema(KEYS).build().await.unwrap();
    let engine = engine(&database);
    let mut rng = StdRng::seed_from_u64(1);

    for table in &stored(&database).catalog().tables {
        let codes: Vec<Packed> = table
            .columns
            .iter()
            .map(|own| codes_of(&engine, own))
            .collect();
        let ids: Vec<ColumnId> = (0..codes.len() as u32).map(ColumnId).collect();
        let mut lists: Vec<Vec<ColumnId>> = Vec::new();
        for (nth, &first) in ids.iter().enumerate() {
            lists.extend(ids[..nth].iter().map(|&second| vec![first, second]));
        }
        for _ in 0..500 {
            let count = rng.random_range(3..6);
            lists.push(ids.sample(&mut rng, count).copied().collect());
        }

        for list in lists {
            // Codes take 12 bits at most.
            let mut seen = HashSet::new();
            for record in 0..table.records as usize {
                let own = list.iter().map(|id| codes[id.0 as usize].get(record));
                seen.insert(own.fold(0, |packed, code| packed << 12 | u64::from(code)));
            }
            let bound = table.most_combinations(&list);
            assert!(seen.len() as u64 <= bound, "{} {list:?}", table.name);
        }
    }
}

#[tokio::test]
async fn what_one_key_joins_is_bounded_by_the_records_that_it_reaches() {
    let database = Shop::USUAL.builder().schema(KEYS).build().await.unwrap();
    let table = &stored(&database).catalog().tables[0];
    let bound = |names: &[&str]| {
        let mut ids = Vec::new();
        for name in names {
            let place = table.columns.iter().position(|own| own.name == *name);
            ids.push(ColumnId(place.expect(name) as u32));
        }
        table.most_combinations(&ids)
    };

    // There are 25 origins. Destinations are 40 towns, 4 codes of no town, and NULL.
    assert_eq!(bound(&["towns.id by origin", "towns.name by origin"]), 25);
    assert_eq!(bound(&["towns.id by dest", "towns.name by dest"]), 41);
    assert_eq!(bound(&["dest", "towns.height by dest then capital"]), 45);
    assert_eq!(bound(&["towns.id by origin", "towns.id by dest"]), 25 * 41);

    // A line fixes its shelf. Without that pair, the bound would be the number of goods.
    let line_and_shelf = [
        "goods.line by (maker, model)",
        "goods.shelf by (maker, model)",
    ];
    assert_eq!(bound(&line_and_shelf), 101);
    assert!(bound(&["maker", "goods.price by (maker, model)"]) <= 31 * 20);
}
