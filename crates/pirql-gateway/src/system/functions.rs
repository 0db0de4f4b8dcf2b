//! Postgres's system functions.

use std::sync::{Arc, LazyLock};

use datafusion::sql::sqlparser::keywords::{ALL_KEYWORDS, ALL_KEYWORDS_INDEX, Keyword};
use datafusion::sql::sqlparser::keywords::{RESERVED_FOR_COLUMN_ALIAS, RESERVED_FOR_TABLE_ALIAS};

use super::arrays;
use super::facts::{Facts, NAMESPACES, ROLE_ID, namespace_id};
use super::row_function::{Call, Functions, Kind};
use crate::failure::{Failure, Result, code};
use crate::values::{ColumnType, KnownType, Type, Value};

/// The functions that give the text of something that no database here has, such as a comment or a
/// default. They return NULL.
const NO_TEXT: &str = "col_description inet_client_addr inet_server_addr obj_description \
    pg_advisory_unlock_all pg_get_constraintdef pg_get_expr pg_get_function_arguments \
    pg_get_function_identity_arguments pg_get_function_result pg_get_functiondef pg_get_indexdef \
    pg_get_partkeydef pg_get_ruledef pg_get_serial_sequence pg_get_triggerdef pg_get_viewdef \
    pg_tablespace_location shobj_description";

/// The functions that give a number which the gateway does not know, such as a size on disk. They
/// return NULL.
const NO_NUMBER: &str = "inet_client_port inet_server_port pg_database_size pg_indexes_size \
    pg_relation_size pg_stat_get_live_tuples pg_stat_get_numscans pg_table_size \
    pg_tablespace_size pg_total_relation_size";

/// The functions that are always true.
const ALWAYS: &str = "pg_collation_is_visible pg_function_is_visible pg_has_role \
    pg_operator_is_visible pg_type_is_visible";

/// The functions that are always false.
const NEVER: &str = "pg_is_in_recovery pg_is_other_temp_schema pg_is_wal_replay_paused \
    pg_relation_is_publishable row_security_active";

const PRIVILEGE_TESTS: &str = "has_any_column_privilege has_column_privilege \
    has_database_privilege has_function_privilege has_schema_privilege has_sequence_privilege \
    has_table_privilege has_tablespace_privilege has_type_privilege";

/// The functions that are the same for every connection.
pub(super) static SHARED: LazyLock<Functions> = LazyLock::new(|| {
    let mut functions = Functions::default();
    arrays::add(&mut functions);
    functions.add(NO_TEXT, Kind::Text, |_| None::<Value>);
    functions.add(NO_NUMBER, Kind::Integer, |_| None::<Value>);
    functions.add(ALWAYS, Kind::Bool, |_| Some(true));
    functions.add(NEVER, Kind::Bool, |_| Some(false));
    functions.add(PRIVILEGE_TESTS, Kind::Bool, has_privilege);
    functions.add("pg_my_temp_schema", Kind::Integer, |_| Some(0));

    let encodings = "getdatabaseencoding pg_client_encoding pg_encoding_to_char";
    functions.add(encodings, Kind::Text, |_| Some("UTF8"));
    functions.add("version", Kind::Text, |_| {
        Some(concat!(
            "PostgreSQL 15.0 (pirql ",
            env!("CARGO_PKG_VERSION"),
            ")"
        ))
    });
    functions.add("current_schema", Kind::Text, |_| Some("public"));
    functions.add("current_schemas", Kind::Array, |call| {
        let has_implicit = call.truth(0)?;
        Some(if has_implicit {
            "{pg_catalog,public}"
        } else {
            "{public}"
        })
    });

    functions.add("quote_ident", Kind::Text, |call| {
        Some(quote_name(&call.text(0)?))
    });
    functions.add("quote_literal", Kind::Text, |call| {
        Some(quote_text(&call.text(0)?))
    });
    functions.add("parse_ident", Kind::Array, |call| {
        let parts = name_parts(&call.text(0)?);
        Some(Value::Array(parts.into_iter().map(Into::into).collect()))
    });
    functions.add("pg_get_keywords", Kind::Array, |_| {
        Some(Value::Array(reserved_words().map(Into::into).collect()))
    });
    functions.add("format", Kind::Text, format);
    functions.add("like_escape", Kind::Text, like_escape);
    functions.add("pg_size_pretty", Kind::Text, size_pretty);
    functions.add("format_type regtype_name", Kind::Text, format_type);
    functions.add("regproc", Kind::Text, |call| {
        Some(split_name(&call.text(0)?).1)
    });
    functions.add("regnamespace_name", Kind::Text, |call| {
        let wanted = call.integer(0)?;
        let found = NAMESPACES.iter().find(|(id, _)| *id == wanted);
        Some(found.map_or_else(|| wanted.to_string(), |(_, name)| (*name).to_owned()))
    });
    add_finders(&mut functions, "regtype", find_type);
    add_finders(&mut functions, "regnamespace", |name| {
        namespace_id(&split_name(name).1)
    });
    functions
});

/// The functions whose results depend on the database or the connection.
pub(super) fn of_connection(facts: &Arc<Facts>) -> Functions {
    let mut functions = Functions::default();
    let mut add = |names, kind, body: fn(&Facts, &Call<'_>) -> Option<Value>| {
        let facts = Arc::clone(facts);
        functions.add(names, kind, move |call| body(&facts, call));
    };

    let users = "current_role current_user pg_get_userbyid regrole_name session_user user";
    add(users, Kind::Text, |facts, _| {
        Some(facts.user.as_str().into())
    });
    add(
        "current_catalog current_database",
        Kind::Text,
        |facts, _| Some(facts.database.as_str().into()),
    );
    add("pg_backend_pid", Kind::Integer, |facts, _| {
        Some(i64::from(facts.process).into())
    });
    add("pg_table_is_visible", Kind::Bool, |facts, call| {
        Some(facts.relation(call.integer(0)?)?.is_visible().into())
    });
    add("regclass_name", Kind::Text, relation_name);
    add("set_config", Kind::Text, |facts, call| {
        let (name, value) = call.text(0).zip(call.text(1))?;
        facts.assign(name, value.clone());
        Some(value.into())
    });

    let own = Arc::clone(facts);
    functions.add_fallible("current_setting", Kind::Text, move |call| {
        current_setting(&own, call)
    });
    let own = Arc::clone(facts);
    add_finders(&mut functions, "regrole", move |name| {
        (split_name(name).1 == own.user).then_some(ROLE_ID)
    });
    let own = Arc::clone(facts);
    add_finders(&mut functions, "regclass", move |name| {
        let (namespace, name) = split_name(name);
        Some(own.named(namespace.as_deref(), &name)?.id)
    });
    functions
}

/// Adds a function such as `to_regclass`, which gives the id for a name or else NULL, and one such
/// as `regclass`, which stands for the cast and fails instead. Both leave an id as it is.
fn add_finders(
    functions: &mut Functions,
    cast: &'static str,
    find: impl Fn(&str) -> Option<i64> + Clone + Send + Sync + 'static,
) {
    let id = move |call: &Call<'_>| call.integer(0).or_else(|| find(&call.text(0)?));
    functions.add(&format!("to_{cast}"), Kind::Integer, id.clone());
    functions.add_fallible(cast, Kind::Integer, move |call| {
        match (id(call), call.text(0)) {
            (None, Some(name)) if cast == "regclass" => Err(Failure::new(
                code::UNDEFINED_TABLE,
                format!("there is no table named {name}"),
            )),
            (None, Some(name)) => Err(Failure::new(
                code::UNDEFINED_OBJECT,
                format!("there is no {} named {name}", &cast["reg".len()..]),
            )),
            (id, _) => Ok(id.into()),
        }
    });
}

/// The last part of a name as SQL writes it, and the namespace before it if there is one.
fn split_name(written: &str) -> (Option<String>, String) {
    let mut parts = name_parts(written);
    let last = parts.pop().unwrap_or_default();
    (parts.pop(), last)
}

/// Reads the parts of a name such as `public."Flights"`.
fn name_parts(written: &str) -> Vec<String> {
    let mut parts = Vec::new();
    let mut part = String::new();
    let mut is_quoted = false;
    let mut letters = written.trim().chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '"' if is_quoted && letters.next_if_eq(&'"').is_some() => part.push('"'),
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => part.push(letter),
            '.' => parts.push(std::mem::take(&mut part)),
            _ => part.push(letter.to_ascii_lowercase()),
        }
    }
    parts.push(part);
    parts
}

fn find_type(written: &str) -> Option<i64> {
    let (_, name) = split_name(written);
    let found = match name.strip_suffix("[]").or(name.strip_prefix('_')) {
        Some(element) => &KnownType::named(element)?.array,
        None => &KnownType::named(&name)?.base,
    };
    Some(found.oid().into())
}

fn format_type(call: &Call<'_>) -> Option<String> {
    let id = call.integer(0)?;
    let base = u32::try_from(id).ok().and_then(Type::from_oid);
    let Some(base) = base.filter(|base| KnownType::of(base).is_some()) else {
        return Some(if id == 0 { "-" } else { "???" }.to_owned());
    };
    let modifier = call.integer(1).and_then(|number| number.try_into().ok());
    let modifier = modifier.unwrap_or(-1);
    Some(ColumnType { base, modifier }.spelling())
}

fn relation_name(facts: &Facts, call: &Call<'_>) -> Option<Value> {
    let id = call.integer(0)?;
    Some(Value::Text(match facts.relation(id) {
        Some(relation) if relation.is_visible() => quote_name(&relation.name),
        Some(relation) => format!("{}.{}", relation.namespace, relation.name),
        None if id == 0 => "-".to_owned(),
        None => id.to_string(),
    }))
}

fn current_setting(facts: &Facts, call: &Call<'_>) -> Result<Value> {
    let wanted = call.text(0).unwrap_or_default();
    let mut settings = facts.settings.iter();
    match settings.find(|(name, _)| name.eq_ignore_ascii_case(&wanted)) {
        Some((_, value)) => Ok(value.as_str().into()),
        None if call.truth(1) == Some(true) => Ok(Value::Null),
        None => Err(Failure::new(
            code::UNDEFINED_OBJECT,
            format!("there is no setting named {wanted}; SHOW ALL lists them"),
        )),
    }
}

/// Every user may read everything, and change nothing. The last argument lists some privileges.
fn has_privilege(call: &Call<'_>) -> Option<bool> {
    let privileges = call.text(call.0.len().checked_sub(1)?)?.to_lowercase();
    let held = ["select", "usage", "connect", "execute", "temp", "temporary"];
    Some(privileges.split(',').any(|one| held.contains(&one.trim())))
}

/// The words that need quotes to be names, in lower case.
fn reserved_words() -> impl Iterator<Item = String> {
    let is_reserved = |keyword: &Keyword| {
        RESERVED_FOR_COLUMN_ALIAS.contains(keyword) || RESERVED_FOR_TABLE_ALIAS.contains(keyword)
    };
    let keywords = ALL_KEYWORDS.iter().zip(ALL_KEYWORDS_INDEX);
    keywords
        .filter(move |(_, keyword)| is_reserved(keyword))
        .map(|(word, _)| word.to_lowercase())
}

fn quote_name(name: &str) -> String {
    static RESERVED: LazyLock<Vec<String>> = LazyLock::new(|| reserved_words().collect());

    let is_plain = |letter: char| letter.is_ascii_lowercase() || letter == '_';
    if name.starts_with(is_plain)
        && name
            .chars()
            .all(|letter| is_plain(letter) || letter.is_ascii_digit())
        && !RESERVED.iter().any(|word| word == name)
    {
        return name.to_owned();
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Fills each `%s`, `%I` and `%L` of a text with the next argument.
fn format(call: &Call<'_>) -> Option<String> {
    let template = call.text(0)?;
    let mut arguments = (1..).map(|nth| call.text(nth));
    let mut filled = String::new();
    let mut letters = template.chars();
    while let Some(letter) = letters.next() {
        if letter != '%' {
            filled.push(letter);
            continue;
        }
        filled += &match letters.next()? {
            '%' => "%".to_owned(),
            's' => arguments.next()?.unwrap_or_default(),
            'I' => quote_name(&arguments.next()??),
            'L' => arguments
                .next()?
                .map_or("NULL".to_owned(), |text| quote_text(&text)),
            _ => return None,
        };
    }
    Some(filled)
}

/// Rewrites a pattern of `LIKE` that has its own escape, so that it has the backslash.
fn like_escape(call: &Call<'_>) -> Option<String> {
    let escape = call.text(1)?.chars().next();
    let mut pattern = String::new();
    let written = call.text(0)?;
    let mut letters = written.chars();
    while let Some(letter) = letters.next() {
        if Some(letter) == escape {
            pattern.extend(['\\', letters.next()?]);
        } else if letter == '\\' {
            pattern += "\\\\";
        } else {
            pattern.push(letter);
        }
    }
    Some(pattern)
}

fn size_pretty(call: &Call<'_>) -> Option<String> {
    let mut size = call.integer(0)? as f64;
    for unit in ["bytes", "kB", "MB", "GB", "TB"] {
        if size.abs() < 10_240.0 {
            return Some(format!("{} {unit}", size.round()));
        }
        size /= 1024.0;
    }
    Some(format!("{} PB", size.round()))
}
