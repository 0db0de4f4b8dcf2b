//! What `SET` changes.

use std::fmt::Display;
use std::str::FromStr;

use pirql_error::{Error, Result, raise};
use pirql_protocol::limits::{MAX_MESSAGE_BYTES, MAX_VECTORS};

use crate::diagnose::unknown;

/// How a client plans its statements. Each field is also the name of a setting for `SET`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Which kinds of plan may be chosen.
    pub plan: PlanChoice,
    /// Whether to hide which measures are wanted. A scan then returns every stored measure, and a
    /// lookup fetches as many pages as any aggregate could need.
    pub hide_measures: bool,
    /// The fewest pages that a lookup fetches, up to 4,096.
    pub pad: u32,
    /// The most bytes in a query, an answer or a download, up to 64 MiB.
    pub max_bytes: u64,
    /// The most rounds of queries in one statement, from 1 up to 64.
    pub max_rounds: u32,
    /// How many rows a plan may assume that a statement returns, or a subquery feeds to a filter.
    /// If more are needed, the statement fails after its last round. With `None`, every plan has
    /// room for the worst case.
    pub max_rows: Option<u32>,
    /// The most bytes of columns that one statement may read whole.
    pub max_download: u64,
    /// For pirql's own tests: a seed that scrambles the costs of plans. Any release may remove it.
    #[doc(hidden)]
    pub scramble: Option<u64>,
}

/// Which kinds of plan a client may choose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlanChoice {
    /// The cheapest of all kinds.
    #[default]
    Auto,
    /// Only lookups. A statement that none covers is refused.
    Lookup,
    /// Only scans, which include fetches of rows.
    Scan,
    /// Only reads of whole columns.
    Read,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            plan: PlanChoice::Auto,
            hide_measures: false,
            pad: 1,
            max_bytes: MAX_MESSAGE_BYTES,
            max_rounds: 8,
            max_rows: None,
            max_download: 1 << 30,
            scramble: None,
        }
    }
}

/// The most that `max_rounds` can be.
const MOST_ROUNDS: u32 = 64;

/// The name of each setting.
pub const NAMES: [&str; 7] = [
    "plan",
    "hide_measures",
    "pad",
    "max_bytes",
    "max_rounds",
    "max_rows",
    "max_download",
];

/// Applies `SET name = value`. With no value, it restores the setting's default.
pub fn set(settings: &mut Settings, name: &str, value: Option<&str>) -> Result<()> {
    let name = name.to_lowercase();
    let default = Settings::default();
    match (name.as_str(), value) {
        ("plan", None | Some("auto")) => settings.plan = PlanChoice::Auto,
        ("plan", Some("lookup")) => settings.plan = PlanChoice::Lookup,
        ("plan", Some("scan")) => settings.plan = PlanChoice::Scan,
        ("plan", Some("read")) => settings.plan = PlanChoice::Read,
        ("plan", Some(other)) => {
            return Err(takes(&name, "'auto', 'lookup', 'scan' or 'read'", other));
        }

        ("hide_measures", None | Some("false" | "off" | "0")) => settings.hide_measures = false,
        ("hide_measures", Some("true" | "on" | "1")) => settings.hide_measures = true,
        ("hide_measures", Some(other)) => return Err(takes(&name, "true or false", other)),

        ("pad", None) => settings.pad = default.pad,
        ("pad", Some(text)) => settings.pad = number(&name, text, "pages", MAX_VECTORS)?,

        ("max_bytes", None) => settings.max_bytes = default.max_bytes,
        ("max_bytes", Some(text)) => {
            settings.max_bytes = number(&name, text, "bytes", MAX_MESSAGE_BYTES)?;
        }

        ("max_rounds", None) => settings.max_rounds = default.max_rounds,
        ("max_rounds", Some(text)) => {
            settings.max_rounds = positive(&name, text, "rounds", MOST_ROUNDS)?
        }

        ("max_rows", None | Some("null")) => settings.max_rows = None,
        ("max_rows", Some(text)) => {
            settings.max_rows = Some(positive(&name, text, "rows", u32::MAX)?)
        }

        ("max_download", None) => settings.max_download = default.max_download,
        ("max_download", Some(text)) => {
            settings.max_download = number(&name, text, "bytes", u64::MAX)?
        }

        _ => return Err(unknown("setting", &name, NAMES.into_iter(), None)),
    }
    Ok(())
}

/// A setting's value, as [`set`] takes it.
pub fn show(settings: &Settings, name: &str) -> Result<String> {
    Ok(match name.to_lowercase().as_str() {
        "plan" => format!("{:?}", settings.plan).to_lowercase(),
        "hide_measures" => settings.hide_measures.to_string(),
        "pad" => settings.pad.to_string(),
        "max_bytes" => settings.max_bytes.to_string(),
        "max_rounds" => settings.max_rounds.to_string(),
        "max_rows" => match settings.max_rows {
            Some(rows) => rows.to_string(),
            None => "null".to_owned(),
        },
        "max_download" => settings.max_download.to_string(),
        other => return Err(unknown("setting", other, NAMES.into_iter(), None)),
    })
}

/// Checks settings that a program filled in, against the limits that `SET` has.
pub fn check(settings: &Settings) -> Result<()> {
    let mut scratch = Settings::default();
    set(&mut scratch, "pad", Some(&settings.pad.to_string()))?;
    set(
        &mut scratch,
        "max_rounds",
        Some(&settings.max_rounds.to_string()),
    )?;
    let max_rows = settings.max_rows.map(|rows| rows.to_string());
    set(&mut scratch, "max_rows", max_rows.as_deref())?;
    set(
        &mut scratch,
        "max_bytes",
        Some(&settings.max_bytes.to_string()),
    )
}

/// Reads a setting's value as a number of `unit` that is at most `most`.
fn number<T: FromStr + Ord + Display>(name: &str, text: &str, unit: &str, most: T) -> Result<T> {
    match text.parse() {
        Ok(number) if number <= most => Ok(number),
        _ => Err(takes(
            name,
            &format!("a number of {unit} up to {most}"),
            text,
        )),
    }
}

/// As [`number`], for a setting that cannot be 0.
fn positive(name: &str, text: &str, unit: &str, most: u32) -> Result<u32> {
    match text.parse() {
        Ok(number @ 1..) if number <= most => Ok(number),
        _ => Err(takes(
            name,
            &format!("a number of {unit} from 1 to {most}"),
            text,
        )),
    }
}

fn takes(name: &str, wanted: &str, given: &str) -> Error {
    raise::sql(format!("{name} takes {wanted}, not {given}"))
}
