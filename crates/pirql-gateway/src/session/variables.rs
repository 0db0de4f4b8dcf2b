//! The settings of Postgres's own that clients read and set.

use std::collections::BTreeMap;

use crate::failure::{Failure, Result, code};
use crate::limits::MAX_VARIABLE_BYTES;
use crate::values::Zone;

/// The release of Postgres whose protocol and system tables the gateway follows.
const SERVER_VERSION: &str = concat!("15.0 (pirql ", env!("CARGO_PKG_VERSION"), ")");

/// What `SET` can do to a variable.
#[derive(Clone, Copy)]
enum Rule {
    /// It keeps any value, which changes nothing else.
    Kept,
    /// It takes only these spellings of its one value. Case and punctuation do not count.
    Only(&'static [&'static str]),
    /// It must name a time zone.
    Zone,
    /// It must begin with `ISO`, or say only in which order a date's fields are read.
    DateStyle,
}

struct Variable {
    name: &'static str,
    default: &'static str,
    rule: Rule,
}

const fn variable(name: &'static str, default: &'static str, rule: Rule) -> Variable {
    Variable {
        name,
        default,
        rule,
    }
}

const ON: Rule = Rule::Only(&["on", "true", "1"]);
const FIXED: Rule = Rule::Only(&[]);

/// How many of [`VARIABLES`], from the first, a client is told of whenever they change.
const REPORTED: usize = 13;

#[rustfmt::skip]
const VARIABLES: &[Variable] = &[
    variable("application_name", "", Rule::Kept),
    variable("client_encoding", "UTF8", Rule::Only(&["utf8", "unicode"])),
    variable("DateStyle", "ISO, MDY", Rule::DateStyle),
    variable("default_transaction_read_only", "off", Rule::Kept),
    variable("in_hot_standby", "off", FIXED),
    variable("integer_datetimes", "on", FIXED),
    variable("IntervalStyle", "postgres", Rule::Only(&["postgres"])),
    variable("is_superuser", "off", FIXED),
    variable("server_encoding", "UTF8", FIXED),
    variable("server_version", SERVER_VERSION, FIXED),
    variable("session_authorization", "", FIXED),
    variable("standard_conforming_strings", "on", ON),
    variable("TimeZone", "UTC", Rule::Zone),

    variable("block_size", "8192", FIXED),
    variable("bytea_output", "hex", Rule::Only(&["hex"])),
    variable("client_min_messages", "notice", Rule::Kept),
    variable("default_table_access_method", "heap", FIXED),
    variable("default_tablespace", "", FIXED),
    variable("default_transaction_isolation", "read committed", Rule::Kept),
    variable("escape_string_warning", "on", Rule::Kept),
    variable("extra_float_digits", "1", Rule::Kept),
    variable("idle_in_transaction_session_timeout", "0", Rule::Kept),
    variable("idle_session_timeout", "0", Rule::Kept),
    variable("jit", "off", Rule::Kept),
    variable("lc_collate", "C", FIXED),
    variable("lc_ctype", "C", FIXED),
    variable("lc_messages", "C", Rule::Kept),
    variable("lc_monetary", "C", Rule::Kept),
    variable("lc_numeric", "C", Rule::Kept),
    variable("lc_time", "C", Rule::Kept),
    variable("lock_timeout", "0", Rule::Kept),
    variable("max_identifier_length", "63", FIXED),
    variable("max_index_keys", "32", FIXED),
    variable("role", "none", Rule::Only(&["none"])),
    variable("row_security", "on", Rule::Kept),
    variable("search_path", "public", Rule::Kept),
    variable("server_version_num", "150000", FIXED),
    variable("statement_timeout", "0", Rule::Kept),
    variable("synchronous_commit", "on", Rule::Kept),
    variable("transaction_isolation", "read committed", Rule::Kept),
    variable("transaction_read_only", "off", Rule::Kept),
    variable("transaction_timeout", "0", Rule::Kept),
    variable("work_mem", "4MB", Rule::Kept),
];

/// One connection's values.
#[derive(Clone)]
pub(super) struct Variables {
    values: BTreeMap<&'static str, String>,
    zone: Zone,
}

impl Variables {
    pub(super) fn new(user: &str) -> Self {
        let mut values = BTreeMap::new();
        for variable in VARIABLES {
            values.insert(variable.name, variable.default.to_owned());
        }
        values.insert("session_authorization", user.to_owned());
        Self {
            values,
            zone: Zone::UTC,
        }
    }

    pub(super) fn zone(&self) -> Zone {
        self.zone
    }

    /// A variable's name as Postgres spells it, and its value.
    pub(super) fn get(&self, name: &str) -> Option<(&'static str, &str)> {
        let name = find(name)?.name;
        Some((name, &self.values[name]))
    }

    /// Every name and value.
    pub(super) fn all(&self) -> impl Iterator<Item = (&'static str, &str)> {
        VARIABLES
            .iter()
            .map(|variable| (variable.name, self.values[variable.name].as_str()))
    }

    /// The names and values that a client is told of without asking.
    pub(super) fn reported(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.all().take(REPORTED)
    }

    /// Sets a variable. Returns false if there is none with this name.
    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<bool> {
        let Some(variable) = find(name) else {
            return Ok(false);
        };
        let name = variable.name;
        let current = &self.values[name];
        let invalid = |advice: &str| {
            let message = format!("the gateway cannot set {name} to that; {advice}");
            Failure::new(code::INVALID_PARAMETER_VALUE, message)
        };
        if value.len() > MAX_VARIABLE_BYTES || value.contains('\0') {
            return Err(invalid(&format!(
                "give at most {MAX_VARIABLE_BYTES} bytes of text"
            )));
        }

        let mut plain = value.to_lowercase();
        plain.retain(char::is_alphanumeric);
        let value = match variable.rule {
            Rule::Kept => value.to_owned(),
            Rule::Only(spellings) if value == current || spellings.contains(&plain.as_str()) => {
                current.clone()
            }
            Rule::DateStyle
                if plain.starts_with("iso") || ["mdy", "dmy", "ymd"].contains(&plain.as_str()) =>
            {
                current.clone()
            }
            Rule::Only(_) | Rule::DateStyle => {
                return Err(invalid(&format!("leave it as '{current}'")));
            }
            Rule::Zone => {
                let advice = "name a time zone, such as 'UTC' or 'Europe/Paris'";
                let (zone, name) = Zone::parse(value).ok_or_else(|| invalid(advice))?;
                self.zone = zone;
                name
            }
        };
        self.values.insert(name, value);
        Ok(true)
    }
}

fn find(name: &str) -> Option<&'static Variable> {
    VARIABLES
        .iter()
        .find(|variable| variable.name.eq_ignore_ascii_case(name))
}
