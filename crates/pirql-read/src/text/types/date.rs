//! Dates and times as people write them.
//!
//! One scan finds the parts. Trying `chrono`'s formats in turn on every cell would cost many.

use chrono::NaiveDate;

use super::number::count_digits;
use crate::ReadOptions;
use crate::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// A date, perhaps with a time, whose order of day and month may be open.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// Year, month and day, or as they are written where the order is open.
    parts: [u32; 3],
    pub(super) is_order_open: bool,
    pub(super) has_short_year: bool,
    /// Whether points separate the parts, as nobody does who puts the month first.
    pub(super) is_dotted: bool,
    pub(super) time: Option<Time>,
}

/// A time of day.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Time {
    pub(super) seconds: u32,
    pub(super) nanoseconds: u32,
    pub(super) fraction_digits: usize,
    /// Seconds ahead of UTC.
    pub(super) offset: Option<i32>,
}

impl Moment {
    /// Reads a value without spaces around it. Whether the day exists is left to [`Self::date`].
    #[inline]
    pub(super) fn parse(value: &str) -> Option<Self> {
        if !(6..=64).contains(&value.len()) {
            return None;
        }
        let mut scanner = Scanner(value.as_bytes());
        let mut moment = scanner.iso_date().or_else(|| scanner.date())?;
        if !scanner.0.is_empty() {
            let is_set_off = scanner.eat(b"Tt") || (scanner.eat(b",") | scanner.spaces());
            moment.time = Some(
                scanner
                    .time()
                    .filter(|_| is_set_off && scanner.0.is_empty())?,
            );
        }
        Some(moment)
    }

    /// The day, if it exists when read in this order.
    #[inline]
    pub(super) fn date(&self, order: DateOrder, options: &ReadOptions) -> Option<NaiveDate> {
        let [first, second, third] = self.parts;
        let (year, month, day) = match order {
            _ if !self.is_order_open => (first, second, third),
            DateOrder::Dmy => (third, second, first),
            DateOrder::Mdy => (third, first, second),
            DateOrder::Ymd if self.has_short_year => (first, second, third),
            DateOrder::Ymd => return None,
        };
        let year = if self.has_short_year {
            let first = options.first_short_year();
            first + (year + 100 - first % 100) % 100
        } else {
            year
        };
        NaiveDate::from_ymd_opt(year.cast_signed(), month, day)
    }
}

/// The bytes that are still to be read.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    /// A short cut for the usual spelling, which [`Self::date`] reads too.
    #[inline(always)]
    fn iso_date(&mut self) -> Option<Moment> {
        let &[a, b, c, d, b'-', e, f, b'-', g, h, ref rest @ ..] = self.0 else {
            return None;
        };
        let parts = [pair(a, b)? * 100 + pair(c, d)?, pair(e, f)?, pair(g, h)?];
        self.0 = rest;
        Some(known(parts, false))
    }

    fn date(&mut self) -> Option<Moment> {
        if !self.0.first()?.is_ascii_digit() {
            // Most text has no digit, and is dismissed here without a search for names.
            if !self.0.iter().take(24).any(u8::is_ascii_digit) {
                return None;
            } else if self.name(&WEEKDAYS).is_some() {
                self.gap();
            }
            if let Some(month) = self.name(&MONTHS) {
                self.gap();
                let day = self.day()?;
                return self.year_after(month, day);
            }
        }
        let (first, first_digits) = self.number(4)?;
        let before_gap = self.0;
        if first_digits == 4 {
            let separator = [*self.0.first()?];
            (b"-/.".contains(&separator[0]) && self.eat(&separator)).then_some(())?;
            let month = self
                .number(2)
                .map(|(month, _)| month)
                .or_else(|| self.name(&MONTHS))?;
            self.eat(&separator).then_some(())?;
            let (day, day_digits) = self.number(2)?;
            // "2024.1.5" is more often a version.
            let is_version =
                separator == *b"." && (day_digits < 2 || before_gap.len() - self.0.len() < 6);
            return (!is_version).then_some(known([first, month, day], false));
        } else if first_digits > 2 {
            return None;
        }
        self.ordinal_suffix();
        self.gap();
        if let Some(month) = self.name(&MONTHS) {
            return self.year_after(month, first);
        }
        self.0 = before_gap;
        self.open_date(first, first_digits)
    }

    /// The rest of a date such as 03/04/2024.
    fn open_date(&mut self, first: u32, first_digits: usize) -> Option<Moment> {
        let separator = [*self.0.first()?];
        (b"-/.".contains(&separator[0]) && self.eat(&separator)).then_some(())?;
        let (second, second_digits) = self.number(2)?;
        self.eat(&separator).then_some(())?;
        let (third, third_digits) = self.number(4)?;
        // "1.2.10" is a version and "1-2-10" a score, but "1/2/10" is a date.
        let may_be_short = separator == *b"/" || (first_digits, second_digits) == (2, 2);
        (third_digits == 4 || (third_digits == 2 && may_be_short)).then_some(Moment {
            is_order_open: true,
            is_dotted: separator == *b".",
            ..known([first, second, third], third_digits == 2)
        })
    }

    fn day(&mut self) -> Option<u32> {
        let (day, _) = self.number(2)?;
        self.ordinal_suffix();
        Some(day)
    }

    fn year_after(&mut self, month: u32, day: u32) -> Option<Moment> {
        self.gap();
        let (year, digits) = self.number(4)?;
        (digits == 4 || digits == 2).then_some(known([year, month, day], digits == 2))
    }

    #[inline]
    fn time(&mut self) -> Option<Time> {
        let mut time = Time::default();
        let (mut hour, _) = self.number(2)?;
        self.eat(b":").then_some(())?;
        let minute = self.sixtieths()?;
        let second = if self.eat(b":") {
            Some(self.sixtieths()?)
        } else {
            None
        };
        if second.is_some() && self.eat(b".,") {
            let (fraction, digits) = self.number(9)?;
            time.nanoseconds = fraction * 10_u32.pow(9 - digits as u32);
            time.fraction_digits = digits;
        }
        self.spaces();
        if let [half @ (b'a' | b'A' | b'p' | b'P'), b'm' | b'M', rest @ ..] = self.0 {
            (1..=12).contains(&hour).then_some(())?;
            hour = hour % 12
                + if half.eq_ignore_ascii_case(&b'p') {
                    12
                } else {
                    0
                };
            self.0 = rest;
            self.spaces();
        }
        time.seconds = hour * 3600 + minute * 60 + second.unwrap_or(0);
        if !self.0.is_empty() {
            time.offset = Some(self.offset()?);
        }
        (hour < 24).then_some(time)
    }

    fn offset(&mut self) -> Option<i32> {
        if let [b'Z' | b'z', rest @ ..]
        | [b'U', b'T', b'C', rest @ ..]
        | [b'G', b'M', b'T', rest @ ..] = self.0
        {
            self.0 = rest;
            if rest.is_empty() {
                return Some(0);
            }
        }
        let sign = if self.eat(b"-") {
            -1
        } else {
            self.eat(b"+").then_some(1)?
        };
        let (hours, minutes) = match self.number(4)? {
            (both, 4) => (both / 100, both % 100),
            (hours, 1 | 2) => (hours, if self.eat(b":") { self.sixtieths()? } else { 0 }),
            _ => return None,
        };
        (hours < 24 && minutes < 60).then_some(sign * (hours * 3600 + minutes * 60).cast_signed())
    }

    #[inline]
    fn sixtieths(&mut self) -> Option<u32> {
        let &[tens, ones, ref rest @ ..] = self.0 else {
            return None;
        };
        self.0 = rest;
        pair(tens, ones).filter(|&value| value < 60)
    }

    /// A number of at most `longest` digits, and how many it has.
    #[inline(always)]
    fn number(&mut self, longest: usize) -> Option<(u32, usize)> {
        let count = count_digits(self.0);
        if count == 0 || count > longest {
            return None;
        }
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        Some((
            digits
                .iter()
                .fold(0, |value, digit| value * 10 + u32::from(digit - b'0')),
            count,
        ))
    }

    /// Passes one of `names`, whole or cut to three letters or "Sept", and gives its position from 1.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let length = self
            .0
            .iter()
            .take_while(|byte| byte.is_ascii_alphabetic())
            .count();
        let (word, rest) = self.0.split_at(length);
        let is_short = length == 3 || word.eq_ignore_ascii_case(b"sept");
        let position = names.iter().position(|name| {
            word.eq_ignore_ascii_case(
                &name.as_bytes()[..if is_short {
                    length.min(name.len())
                } else {
                    name.len()
                }],
            )
        })?;
        self.0 = rest;
        Some(position as u32 + 1)
    }

    fn ordinal_suffix(&mut self) {
        if let Some((b"st" | b"nd" | b"rd" | b"th", rest)) = self.0.split_at_checked(2) {
            self.0 = rest;
        }
    }

    /// Passes what may stand around the name of a month.
    fn gap(&mut self) {
        self.eat(b"-/.,");
        self.spaces();
    }

    /// Passes spaces, including the narrow one that newer systems put before AM and PM.
    #[inline]
    fn spaces(&mut self) -> bool {
        let before = self.0.len();
        while let [b' ', rest @ ..] | [0xe2, 0x80, 0xaf, rest @ ..] = self.0 {
            self.0 = rest;
        }
        self.0.len() < before
    }

    /// Passes one byte if it is any of `bytes`.
    #[inline(always)]
    fn eat(&mut self, bytes: &[u8]) -> bool {
        match self.0 {
            [first, rest @ ..] if bytes.iter().any(|byte| byte == first) => {
                self.0 = rest;
                true
            }
            _ => false,
        }
    }
}

#[inline(always)]
fn pair(tens: u8, ones: u8) -> Option<u32> {
    (tens.is_ascii_digit() && ones.is_ascii_digit())
        .then(|| u32::from(tens - b'0') * 10 + u32::from(ones - b'0'))
}

fn known(parts: [u32; 3], has_short_year: bool) -> Moment {
    Moment {
        parts,
        is_order_open: false,
        has_short_year,
        is_dotted: false,
        time: None,
    }
}
