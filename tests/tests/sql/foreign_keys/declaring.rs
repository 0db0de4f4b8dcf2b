//! Foreign keys in a schema, and what the build says of them.

use std::fs;

use pirql::internal::stored;
use pirql::{Builder, Database};
use pirql_protocol::limits::{MAX_FOREIGN_KEYS, MAX_KEY_COLUMNS};
use pirql_tests::joined;

use super::shop::{KEYS, Shop};
use crate::support::assert_says;

const TABLES: &str = "
    CREATE TABLE trips AS SELECT * FROM (VALUES (1, 'SFO'), (2, 'BQN'), (3, NULL)) v (id, dest);
    CREATE TABLE ports AS SELECT * FROM (VALUES (1, 'SFO'), (1, NULL), (3, NULL)) v (zone, faa);";

const TO_PORTS: &str = "ALTER TABLE trips ADD FOREIGN KEY (dest) REFERENCES ports (faa);";

async fn build(schema: &str) -> pirql::Result<Database> {
    Builder::new().schema(TABLES).schema(schema).build().await
}

/// Each key of a database, with how many of its records refer to nothing.
pub(super) fn keys_of(database: &Database) -> Vec<String> {
    let mut keys = Vec::new();
    for table in database.description().tables {
        for key in table.foreign_keys {
            keys.push(format!(
                "{}({}) {}({}) {}",
                table.name,
                key.columns.join(","),
                key.referenced_table,
                key.referenced_columns.join(","),
                key.unmatched
            ));
        }
    }
    keys
}

#[tokio::test]
async fn the_build_notes_the_records_that_refer_to_nothing() {
    let database = build(&TO_PORTS.repeat(2)).await.unwrap();
    assert_eq!(keys_of(&database), ["trips(dest) ports(faa) 2"]);
    assert_eq!(
        database.notes(),
        [
            "trips (dest): 1 record with NULL and 1 record with a key such as 'BQN' refer to \
             nothing in ports (faa); inner joins leave out such records"
        ]
    );
}

#[tokio::test]
async fn a_description_has_no_joined_columns() {
    let plain = Shop::USUAL.builder().build().await.unwrap().description();
    let keyed = Shop::USUAL.builder().schema(KEYS).build().await.unwrap();
    let keyed = keyed.description();
    assert_eq!(keyed.tables[0].schema, plain.tables[0].schema);
    assert_eq!(
        format!("{:?}", keyed.keywords),
        format!("{:?}", plain.keywords)
    );
}

#[tokio::test]
async fn a_new_table_takes_constraints_on_itself_and_on_its_columns() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("a.csv"),
        "id,boss,x,y\n1,,1,2\n2,1,1,3\n",
    )
    .unwrap();
    fs::write(folder.path().join("b.csv"), "x,y,a\n1,2,2\n1,3,2\n").unwrap();
    let schema = "
        CREATE EXTERNAL TABLE a (
            id INT PRIMARY KEY, boss INT REFERENCES a, x INT, y INT UNIQUE,
            CONSTRAINT pair FOREIGN KEY (x, y) REFERENCES b ON DELETE CASCADE
        ) STORED AS CSV LOCATION 'a.csv';
        CREATE EXTERNAL TABLE b (PRIMARY KEY (x, y), FOREIGN KEY (A) REFERENCES public.a (ID))
        STORED AS CSV LOCATION 'b.csv';";
    let path = folder.path().join("schema.sql");
    fs::write(&path, schema).unwrap();

    let database = Builder::new().schema_file(&path).build().await.unwrap();
    assert_eq!(
        keys_of(&database),
        ["a(boss) a(id) 1", "a(x,y) b(x,y) 0", "b(a) a(id) 0"]
    );

    let never_created = "CREATE EXTERNAL TABLE b (FOREIGN KEY (a) REFERENCES nowhere (id))
        STORED AS CSV LOCATION 'b.csv'";
    fs::write(&path, never_created).unwrap();
    let error = Builder::new().schema_file(&path).build().await.unwrap_err();
    assert_says(error, &["table b refers to nowhere", "create that table"]);
}

#[tokio::test]
async fn keys_go_with_a_dropped_table_and_stay_with_a_replaced_one() {
    let replaced = "CREATE OR REPLACE TABLE ports AS SELECT 'BQN' AS faa UNION ALL SELECT 'SFO';
        CREATE OR REPLACE TABLE trips AS SELECT dest FROM trips";
    let database = build(&format!("{TO_PORTS} {replaced}")).await.unwrap();
    assert_eq!(keys_of(&database), ["trips(dest) ports(faa) 1"]);

    for (change, says) in [
        ("DROP TABLE ports", "because the schema drops ports"),
        (
            "CREATE OR REPLACE TABLE ports AS SELECT zone FROM ports",
            "drops a key column of ports",
        ),
    ] {
        let database = build(&format!("{TO_PORTS} {change}")).await.unwrap();
        assert_eq!(keys_of(&database), [""; 0]);
        assert_says(&database.notes()[0], &["its foreign key to ports", says]);
    }

    let database = build(&format!("{TO_PORTS} DROP TABLE trips")).await;
    assert_eq!(database.unwrap().notes(), [""; 0]);
}

#[tokio::test]
async fn a_bad_key_gets_its_cause_and_its_fix() {
    let cases: [(&str, &[&str]); 10] = [
        (
            "ADD FOREIGN KEY (id) REFERENCES ports (zone)",
            &["ports (zone) is not unique: 2 records have 1;", "DISTINCT"],
        ),
        (
            "ADD FOREIGN KEY (id) REFERENCES ports (faa)",
            &[
                "trips.id is an integer, such as 1, but ports.faa is text, such as 'SFO'",
                "CAST",
            ],
        ),
        (
            "ADD FOREIGN KEY (dest) REFERENCES ports",
            &["line 1", "no primary key", "REFERENCES ports (column)"],
        ),
        (
            "ADD FOREIGN KEY (id, dest) REFERENCES ports (faa)",
            &["pairs 2 columns of trips with 1 of ports"],
        ),
        (
            "ADD FOREIGN KEY (id, id) REFERENCES ports (zone, faa)",
            &["names id twice"],
        ),
        ("ADD FOREIGN KEY (dst) REFERENCES ports (faa)", &["dest"]),
        ("ADD FOREIGN KEY (dest) REFERENCES port (faa)", &["ports"]),
        ("ADD FOREIGN KEY (dest) REFERENCES few (faa)", &["a view"]),
        ("ADD COLUMN more INT", &["can only add a FOREIGN KEY"]),
        ("ADD CHECK (id > 0)", &["can only add a FOREIGN KEY"]),
    ];
    for (change, says) in cases {
        let view = "CREATE VIEW few AS SELECT faa FROM ports";
        let schema = format!("{view}; ALTER TABLE trips {change}");
        assert_says(build(&schema).await.unwrap_err(), says);
    }
}

#[tokio::test]
async fn types_may_differ_where_that_changes_no_value() {
    let alike = [
        ("Int8", "UInt64"),
        ("Decimal128(20, 0)", "Int16"),
        ("Decimal32(5, 2)", "Decimal256(50, 2)"),
        ("Decimal256(50, 2)", "Decimal128(9, 2)"),
        ("Float32", "Float64"),
        ("LargeUtf8", "Utf8View"),
        ("Dictionary(Int32, Utf8)", "Utf8"),
    ];
    let schema = |own: &str, other: &str| {
        format!(
            "CREATE TABLE a AS SELECT arrow_cast(k, '{own}') k FROM (VALUES (7), (-1), (70)) v (k);
             CREATE TABLE b AS SELECT arrow_cast(k, '{other}') k FROM (VALUES (70), (0), (7)) v (k);
             ALTER TABLE a ADD FOREIGN KEY (k) REFERENCES b (k)"
        )
    };
    for (own, other) in alike {
        let database = build(&schema(own, other)).await.unwrap();
        assert_eq!(keys_of(&database), ["a(k) b(k) 1"], "{own} {other}");
    }

    for (own, other) in [
        ("Int64", "Float64"),
        ("Decimal128(9, 1)", "Decimal128(9, 2)"),
        ("Timestamp(s)", "Timestamp(ms)"),
        ("Date32", "Int32"),
    ] {
        let error = build(&schema(own, other)).await.unwrap_err();
        assert_says(error, &["a.k is", "but b.k is", "give both one type"]);
    }
}

/// A table of one record, with the columns `c0`, `c1` and so on.
fn wide(name: &str, columns: usize) -> String {
    let list = joined(columns, ", ", |nth| format!("1 AS c{nth}"));
    format!("CREATE TABLE {name} AS SELECT {list}; CREATE INDEX ON {name} (c0) INCLUDE (c0);")
}

#[tokio::test]
async fn keys_and_their_columns_have_limits() {
    let keys = |count: usize| {
        let each = joined(count, "", |nth| {
            format!("ALTER TABLE a ADD FOREIGN KEY (c{nth}) REFERENCES b (c0);")
        });
        format!("{} {} {each}", wide("a", 70), wide("b", 1))
    };
    let database = build(&keys(MAX_FOREIGN_KEYS)).await.unwrap();
    assert_eq!(keys_of(&database).len(), 64);
    let error = build(&keys(MAX_FOREIGN_KEYS + 1)).await.unwrap_err();
    assert_says(error, &["has 64 foreign keys, which is the most"]);

    let composite = |count: usize| {
        let list = joined(count, ", ", |nth| format!("c{nth}"));
        let key = format!("ALTER TABLE a ADD FOREIGN KEY ({list}) REFERENCES a ({list})");
        format!("{} {key}", wide("a", 20))
    };
    build(&composite(MAX_KEY_COLUMNS)).await.unwrap();
    let error = build(&composite(MAX_KEY_COLUMNS + 1)).await.unwrap_err();
    assert_says(error, &["at most 16 columns"]);
}

#[tokio::test]
async fn joined_columns_stop_at_four_keys_and_at_their_number() {
    let tables = joined(6, "", |nth| wide(&format!("t{nth}"), 1));
    let keys = joined(5, "", |nth| {
        format!(
            "ALTER TABLE t{nth} ADD FOREIGN KEY (c0) REFERENCES t{} (c0);",
            nth + 1
        )
    });
    let database = build(&format!("{tables} {keys}")).await.unwrap();
    let first = &stored(&database).catalog().tables[2];
    let last = first.columns.last().unwrap();
    assert_eq!(last.name, "t4.c0 by c0 then c0 then c0 then c0");

    let key = "ALTER TABLE a ADD FOREIGN KEY (c0) REFERENCES b (c0)";
    let schema = format!("{} {} {key}", wide("a", 1), wide("b", 300));
    let database = build(&schema).await.unwrap();
    assert_eq!(stored(&database).catalog().tables[2].columns.len(), 1 + 256);
    assert_says(&database.notes()[0], &["more than the 256 columns"]);
}
