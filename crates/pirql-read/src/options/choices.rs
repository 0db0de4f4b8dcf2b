//! The options whose value is one of a few words.

use serde::{Deserialize, Serialize};

/// What becomes of a row with the wrong number of fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ragged {
    Pad,
    Skip,
}

impl Ragged {
    pub(super) fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "pad" => Ok(Self::Pad),
            "skip" => Ok(Self::Skip),
            _ => Err("pad or skip"),
        }
    }
}

/// What becomes of a row that may not be data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Treatment {
    Skip,
    Keep,
}

impl Treatment {
    pub(super) fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "skip" => Ok(Self::Skip),
            "keep" => Ok(Self::Keep),
            _ => Err("skip or keep"),
        }
    }
}

/// The character in front of a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub(super) fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("point or comma"),
        }
    }
}

/// Which part comes first in a date that does not start with a four-digit year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    pub(super) fn named(word: &str) -> Result<Self, &'static str> {
        match word {
            "dmy" => Ok(Self::Dmy),
            "mdy" => Ok(Self::Mdy),
            "ymd" => Ok(Self::Ymd),
            _ => Err("dmy, mdy or ymd"),
        }
    }
}
