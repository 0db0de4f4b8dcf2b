//! What `SET` changes.

use std::str::FromStr;

use pirql_protocol::limits::{MAX_MESSAGE_BYTES, MAX_VECTORS};

use crate::bind::unknown;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) plan: PlanChoice,
    /// Whether a scan returns every measure.
    pub(crate) hide_measures: bool,
    /// The fewest pages that a lookup fetches.
    pub(crate) pad: u32,
    /// The most bytes in a query, an answer or a download.
    pub(crate) max_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlanChoice {
    Auto,
    Lookup,
    Scan,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            plan: PlanChoice::Auto,
            hide_measures: false,
            pad: 1,
            max_bytes: MAX_MESSAGE_BYTES,
        }
    }
}

impl Settings {
    /// With no value, restores the default.
    pub(crate) fn set(&mut self, name: &str, value: Option<&str>) -> Result<()> {
        let (name, default) = (name.to_lowercase(), Self::default());
        let takes = |what: &str| {
            Error::sql(format!(
                "{name} takes {what}, not {}",
                value.unwrap_or_default()
            ))
        };
        match name.as_str() {
            "plan" => {
                self.plan = match value {
                    None | Some("auto") => PlanChoice::Auto,
                    Some("lookup") => PlanChoice::Lookup,
                    Some("scan") => PlanChoice::Scan,
                    _ => return Err(takes("'auto', 'lookup' or 'scan'")),
                }
            }
            "hide_measures" => {
                self.hide_measures = match value {
                    None | Some("false" | "off" | "0") => false,
                    Some("true" | "on" | "1") => true,
                    _ => return Err(takes("true or false")),
                }
            }
            "pad" => {
                let pad = number(value, default.pad, MAX_VECTORS);
                self.pad =
                    pad.ok_or_else(|| takes(&format!("a number of pages up to {MAX_VECTORS}")))?;
            }
            "max_bytes" => {
                let bytes = number(value, default.max_bytes, MAX_MESSAGE_BYTES);
                self.max_bytes = bytes.ok_or_else(|| {
                    takes(&format!("a number of bytes up to {MAX_MESSAGE_BYTES}"))
                })?;
            }
            _ => {
                return Err(unknown(
                    "setting",
                    &name,
                    ["plan", "hide_measures", "pad", "max_bytes"].into_iter(),
                    None,
                ));
            }
        }
        Ok(())
    }
}

fn number<T: FromStr + Ord>(value: Option<&str>, default: T, most: T) -> Option<T> {
    value.map_or(Some(default), |value| {
        value.parse().ok().filter(|number| *number <= most)
    })
}
