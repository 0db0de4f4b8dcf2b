//! The rows of the system tables that have any.

use arrow::datatypes::Field;

use super::facts::{Facts, NAMESPACES, Relation, namespace_id};
use super::tables::{Row, SystemTable};
use crate::values::{ColumnType, KNOWN_TYPES, KnownType, Type, Value, element_of};

/// The id of the one row of `pg_am`.
const ACCESS_METHOD_ID: i64 = 2;

/// The function that makes a table's rows, or `None` if it never has any.
pub(super) fn maker(table: &SystemTable) -> Option<fn(&Facts) -> Vec<Row>> {
    Some(match table.name.as_str() {
        "pg_namespace" => pg_namespace,
        "pg_class" => |facts| facts.relations.iter().map(pg_class).collect(),
        "pg_attribute" => |facts| each_column(facts, pg_attribute),
        "pg_type" => pg_type,
        "pg_database" => |facts| vec![vec![("datname", facts.database.as_str().into())]],
        "pg_roles" => |facts| vec![vec![("rolname", facts.user.as_str().into())]],
        "pg_user" => |facts| vec![vec![("usename", facts.user.as_str().into())]],
        "pg_am" | "pg_tablespace" | "character_sets" => |_| vec![Row::new()],
        "pg_settings" => pg_settings,
        "pg_tables" => |facts| each_relation(facts, |relation| !relation.is_view),
        "pg_views" | "views" => |facts| each_relation(facts, |relation| relation.is_view),
        "pg_stat_user_tables" => |facts| each_relation(facts, |found| found.records.is_some()),
        "tables" | "table_privileges" => |facts| each_relation(facts, |_| true),
        "schemata" => schemata,
        "columns" => |facts| each_column(facts, column),
        _ => return None,
    })
}

fn pg_namespace(_: &Facts) -> Vec<Row> {
    let row = |(id, name): (i64, &str)| vec![("oid", id.into()), ("nspname", name.into())];
    NAMESPACES.map(row).into()
}

fn schemata(facts: &Facts) -> Vec<Row> {
    let mut rows = Vec::new();
    for (_, name) in NAMESPACES {
        rows.push(vec![
            ("catalog_name", facts.database.as_str().into()),
            ("schema_name", name.into()),
            ("schema_owner", facts.user.as_str().into()),
        ]);
    }
    rows
}

fn pg_settings(facts: &Facts) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, value) in &facts.settings {
        rows.push(vec![
            ("name", name.as_str().into()),
            ("setting", value.as_str().into()),
        ]);
    }
    rows
}

fn pg_class(relation: &Relation) -> Row {
    let (kind, access_method) = match relation.is_view {
        true => ("v", 0),
        false => ("r", ACCESS_METHOD_ID),
    };
    vec![
        ("oid", relation.id.into()),
        ("relname", relation.name.as_str().into()),
        ("relnamespace", namespace_id(relation.namespace).into()),
        ("relkind", kind.into()),
        ("relam", access_method.into()),
        // Postgres says -1 where it has not counted.
        ("reltuples", relation.records.unwrap_or(-1).into()),
        ("relnatts", (relation.schema.fields().len() as i64).into()),
    ]
}

/// A row for each of some relations, with the columns of all the tables that only list them.
fn each_relation(facts: &Facts, is_wanted: fn(&Relation) -> bool) -> Vec<Row> {
    let mut rows = Vec::new();
    for relation in facts.relations.iter().filter(|found| is_wanted(found)) {
        let kind = if relation.is_view {
            "VIEW"
        } else {
            "BASE TABLE"
        };
        let mut row = vec![
            ("relid", relation.id.into()),
            ("table_catalog", facts.database.as_str().into()),
            ("table_type", kind.into()),
            ("n_live_tup", relation.records.into()),
        ];
        for column in ["table_schema", "schemaname"] {
            row.push((column, relation.namespace.into()));
        }
        for column in ["table_name", "tablename", "viewname", "relname"] {
            row.push((column, relation.name.as_str().into()));
        }
        for column in ["tableowner", "viewowner", "grantor", "grantee"] {
            row.push((column, facts.user.as_str().into()));
        }
        rows.push(row);
    }
    rows
}

/// One column of a relation.
struct Attribute<'a> {
    database: &'a str,
    relation: &'a Relation,
    /// Its place, from 1.
    number: i64,
    field: &'a Field,
    of_type: ColumnType,
}

fn each_column(facts: &Facts, row: fn(&Attribute<'_>) -> Row) -> Vec<Row> {
    let mut rows = Vec::new();
    for relation in &facts.relations {
        for (number, field) in (1..).zip(relation.schema.fields()) {
            rows.push(row(&Attribute {
                database: &facts.database,
                relation,
                number,
                field,
                of_type: ColumnType::of(field.data_type()),
            }));
        }
    }
    rows
}

fn pg_attribute(attribute: &Attribute<'_>) -> Row {
    let length = attribute.of_type.length();
    vec![
        ("attrelid", attribute.relation.id.into()),
        ("attname", attribute.field.name().as_str().into()),
        ("atttypid", id_of(&attribute.of_type.base)),
        ("attlen", i64::from(length).into()),
        ("attnum", attribute.number.into()),
        ("atttypmod", i64::from(attribute.of_type.modifier).into()),
        ("attbyval", is_passed_by_value(length)),
        ("attnotnull", (!attribute.field.is_nullable()).into()),
    ]
}

/// A row of `information_schema.columns`.
fn column(attribute: &Attribute<'_>) -> Row {
    let base = &attribute.of_type.base;
    let spelling = match element_of(base) {
        Some(_) => "ARRAY".to_owned(),
        None => ColumnType::plain(base.clone()).spelling(),
    };
    let nullable = if attribute.field.is_nullable() {
        "YES"
    } else {
        "NO"
    };
    let mut row = vec![
        ("table_catalog", attribute.database.into()),
        ("table_schema", attribute.relation.namespace.into()),
        ("table_name", attribute.relation.name.as_str().into()),
        ("column_name", attribute.field.name().as_str().into()),
        ("ordinal_position", attribute.number.into()),
        ("is_nullable", nullable.into()),
        ("data_type", spelling.into()),
        ("udt_catalog", attribute.database.into()),
        ("udt_name", base.name().into()),
        ("dtd_identifier", attribute.number.to_string().into()),
    ];

    let mut number = |precision: i64, radix: i64, scale: Option<i64>| {
        row.push(("numeric_precision", precision.into()));
        row.push(("numeric_precision_radix", radix.into()));
        row.push(("numeric_scale", scale.into()));
    };
    match *base {
        Type::INT2 | Type::INT4 | Type::INT8 => {
            number(8 * i64::from(attribute.of_type.length()), 2, Some(0));
        }
        Type::FLOAT4 => number(f32::MANTISSA_DIGITS.into(), 2, None),
        Type::FLOAT8 => number(f64::MANTISSA_DIGITS.into(), 2, None),
        Type::NUMERIC if let Some((precision, scale)) = attribute.of_type.digits() => {
            number(precision.into(), 10, Some(scale.into()));
        }
        Type::DATE => row.push(("datetime_precision", 0.into())),
        Type::TIME | Type::TIMESTAMP | Type::TIMESTAMPTZ | Type::INTERVAL => {
            row.push(("datetime_precision", 6.into()));
        }
        _ => {}
    }
    row
}

fn pg_type(_: &Facts) -> Vec<Row> {
    let mut rows = Vec::new();
    for known in &KNOWN_TYPES {
        let mut base = type_row(&known.base, known.length, &prefix_of_functions(known));
        base.push(("typcategory", known.category.into()));
        base.push(("typarray", id_of(&known.array)));
        rows.push(base);

        let mut array = type_row(&known.array, -1, "array_");
        array.push(("typcategory", "A".into()));
        array.push(("typelem", id_of(&known.base)));
        rows.push(array);
    }
    rows
}

/// Some drivers know a type by the names of the functions that read and write it.
fn prefix_of_functions(known: &KnownType) -> String {
    let has_underscore = ["D", "T", "U"].contains(&known.category) && known.base != Type::BYTEA;
    let has_underscore = has_underscore || known.base == Type::NUMERIC;
    known.base.name().to_owned() + if has_underscore { "_" } else { "" }
}

fn type_row(of_type: &Type, length: i16, prefix: &str) -> Row {
    vec![
        ("oid", id_of(of_type)),
        ("typname", of_type.name().into()),
        ("typlen", i64::from(length).into()),
        ("typbyval", is_passed_by_value(length)),
        ("typinput", format!("{prefix}in").into()),
        ("typoutput", format!("{prefix}out").into()),
        ("typreceive", format!("{prefix}recv").into()),
        ("typsend", format!("{prefix}send").into()),
    ]
}

fn id_of(of_type: &Type) -> Value {
    i64::from(of_type.oid()).into()
}

fn is_passed_by_value(length: i16) -> Value {
    (1..=8).contains(&length).into()
}
