//! The words that stand for values, and a rough first look at a single cell.

use super::date::Moment;
use super::number::{Number, before_flag};
use crate::ReadOptions;
use crate::options::DecimalMark;
use crate::text::block::{Cell, Kind};

/// What a value could be, apart from its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::text) enum Look {
    Missing,
    Number,
    Date,
    Boolean,
    Text,
}

impl Look {
    pub(in crate::text) fn is_typed(self) -> bool {
        !matches!(self, Self::Missing | Self::Text)
    }
}

/// Classifies a value without spaces around it. This serves to find the header, not to choose types.
pub(in crate::text) fn look(value: &str, options: &ReadOptions) -> Look {
    let bare = before_flag(value).filter(|_| options.drops_flags);
    let is_number = |mark| Number::scan(bare.unwrap_or(value), mark).is_some();
    match Word::of(value) {
        _ if options.nulls.iter().any(|null| null == value) => Look::Missing,
        Some(Word::Boolean(_)) => Look::Boolean,
        Some(_) => Look::Missing,
        None if is_number(DecimalMark::Point) || is_number(DecimalMark::Comma) => Look::Number,
        None if Moment::parse(value).is_some() => Look::Date,
        None => Look::Text,
    }
}

/// A value that is written as a word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Word {
    /// What people and programs write for "no value". In a column of text it is just text.
    Missing,
    NotANumber,
    Infinite(f64),
    Boolean(bool),
}

impl Word {
    #[inline]
    pub(super) fn of(value: &str) -> Option<Self> {
        const LONGEST: usize = 9;
        let mut buffer = [0; LONGEST];
        let lower = buffer.get_mut(..value.len())?;
        lower.copy_from_slice(value.as_bytes());
        lower.make_ascii_lowercase();
        Some(match &*lower {
            b"true" => Self::Boolean(true),
            b"false" => Self::Boolean(false),
            b"nan" | b"-nan" if value != "Nan" => Self::NotANumber,
            b"inf" | b"+inf" | b"infinity" | b"+infinity" => Self::Infinite(f64::INFINITY),
            b"-inf" | b"-infinity" => Self::Infinite(f64::NEG_INFINITY),
            b"" | b"na" | b"n/a" | b"n.a." | b"<na>" | b"null" | b"(null)" | b"none" | b"nil"
            | b"\\n" => Self::Missing,
            // The last two are the en dash and the em dash.
            b"?" | b"\xe2\x80\x93" | b"\xe2\x80\x94" => Self::Missing,
            b"#n/a" | b"#null!" | b"#div/0!" | b"#value!" | b"#ref!" | b"#name?" | b"#num!" => {
                Self::Missing
            }
            b"nat" if value == "NaT" => Self::Missing,
            lower if is_statistical_mark(lower) => Self::Missing,
            _ => return None,
        })
    }
}

/// Whether lower-case text is what statistics offices write for a number that they lack or withhold.
fn is_statistical_mark(text: &[u8]) -> bool {
    match text {
        b":" | b"/" | b"n.d." | b"n/d" => true,
        // The ellipsis and the middle dot.
        b"\xe2\x80\xa6" | b"\xc2\xb7" => true,
        // The marks of the United States' offices, and then of the United Kingdom's.
        b"(x)" | b"(na)" | b"(d)" | b"(s)" | b"(n)" => true,
        b"[x]" | b"[z]" | b"[c]" | b"[w]" | b"[u]" => true,
        // Eurostat adds flags that say why, as in ": c".
        [b':', b' ', flags @ ..] => flags.len() <= 3 && flags.iter().all(u8::is_ascii_lowercase),
        [mark @ (b'.' | b'*' | b'-'), rest @ ..] => rest.iter().all(|byte| byte == mark),
        _ => false,
    }
}

/// Whether a cell is NULL whatever its column's type. An empty JSON string is a value.
#[inline(always)]
pub(super) fn is_null(cell: Cell, value: &str, options: &ReadOptions) -> bool {
    (cell.is_empty() && cell.kind != Kind::String) || options.nulls.iter().any(|null| null == value)
}

/// `str::trim`, with the usual case settled by two bytes.
#[inline(always)]
pub(super) fn trim(value: &str) -> &str {
    match value.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => value,
        _ => value.trim(),
    }
}
