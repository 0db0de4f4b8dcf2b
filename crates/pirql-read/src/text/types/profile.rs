//! Sums up every cell of a column in constant space: enough to choose its type and to say why.

use std::path::Path;
use std::sync::Arc;

use chrono::Datelike;

use super::date::Moment;
use super::number::{Number, before_flag, count_digits};
use super::words::{Word, is_null, trim};
use crate::options::{DateOrder, DecimalMark};
use crate::text::block::{Block, Cell, Kind};
use crate::{Place, ReadOptions};

/// So many digits fit every numeric type exactly.
const SHORT_DIGITS: usize = 15;

/// What the cells of one column look like. Each cell that is not NULL is in exactly one tally.
#[derive(Clone, Debug, Default)]
pub(in crate::text) struct Profile {
    pub(super) numbers: CellCount,
    pub(super) dates: CellCount,
    pub(super) booleans: CellCount,
    pub(super) missing: CellCount,
    pub(super) not_numbers: CellCount,
    pub(super) infinities: CellCount,
    pub(super) nested: CellCount,
    pub(super) texts: CellCount,
    pub(super) number_traits: NumberTraits,
    pub(super) date_traits: DateTraits,
    pub(super) trimmed: Example,
    /// A number with a footnote's flag. It counts as text unless such flags are dropped.
    pub(super) flagged: Example,
    /// Whether some cell is marked as a number or a date, as those of a workbook are.
    pub(super) has_literal: bool,
}

/// How many cells are of some kind, and the first.
#[derive(Clone, Debug, Default)]
pub(super) struct CellCount {
    pub(super) count: u64,
    pub(super) first: Example,
}

/// The first cell with some trait, if any has it.
pub(super) type Example = Option<Box<Spot>>;

#[derive(Clone, Debug)]
pub(super) struct Spot {
    pub(super) place: Place,
    pub(super) value: String,
}

#[derive(Clone, Debug, Default)]
pub(super) struct NumberTraits {
    pub(super) with_point: Reading,
    pub(super) with_comma: Reading,
    /// A number such as 1.234, and one such as 1,234: the mark decides their values.
    pub(super) open_point: Example,
    pub(super) open_comma: Example,
    pub(super) code: Example,
    pub(super) with_unit: Example,
    /// A number that JSON marks as a string.
    pub(super) string: Example,
    pub(super) has_negative: bool,
    /// The numbers such as (950.00) and 950.00-.
    pub(super) ledger_signs: CellCount,
    pub(super) has_leading_minus: bool,
}

/// A column's numbers when read with one decimal mark.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// A number that needs the other mark.
    pub(super) misfit: Example,
    pub(super) marked: Example,
    pub(super) grouped: Example,
    pub(super) has_exponent: bool,
    pub(super) beyond_i64: Example,
    pub(super) beyond_u64: Example,
    /// A whole number that a double would round.
    pub(super) beyond_f64: Example,
    /// A fraction with more digits than any double is printed with.
    pub(super) overlong: Example,
    pub(super) whole_digits: usize,
    pub(super) fraction_digits: usize,
    /// The first of the longest fractions that end in a zero, and its digits.
    padded: Example,
    padded_digits: usize,
    /// The fewest digits in the fraction of any number but a plain 0.
    fewest_digits: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct DateTraits {
    pub(super) only_dmy: Example,
    pub(super) only_mdy: Example,
    /// A date that is a different day in each order.
    pub(super) open: Example,
    pub(super) has_undotted_open: bool,
    pub(super) short_year: Example,
    pub(super) has_time: bool,
    pub(super) has_offset: bool,
    pub(super) without_offset: Example,
    pub(super) fraction_digits: usize,
    /// A time too far from 1970 for 64 bits of nanoseconds.
    pub(super) distant: Example,
}

/// The cell being observed. Nothing is allocated for it unless it becomes an example.
struct Seen<'a> {
    path: &'a Arc<Path>,
    lines: &'a [u64],
    row: usize,
    value: &'a str,
}

impl Profile {
    pub(in crate::text) fn observe(
        &mut self,
        path: &Arc<Path>,
        block: &Block,
        cells: &[Cell],
        options: &ReadOptions,
    ) {
        for (row, &cell) in cells.iter().enumerate() {
            let value = block.value(cell);
            if is_null(cell, value, options) {
                continue;
            }
            let seen = Seen {
                path,
                lines: &block.lines,
                row,
                value: trim(value),
            };
            seen.record_if(cell.kind == Kind::Trimmed, &mut self.trimmed);
            self.has_literal |= cell.kind == Kind::Literal;
            if cell.kind != Kind::String
                && self.numbers.count > 0
                && self.number_traits.adds_nothing(value)
            {
                self.numbers.count += 1;
                continue;
            }

            let tally = self.classify(cell.kind, &seen, options);
            tally.count += 1;
            seen.record_if(true, &mut tally.first);
        }
    }

    /// Whether every cell is NULL.
    pub(in crate::text) fn is_empty(&self) -> bool {
        self.values() == 0 && self.missing.count == 0
    }

    /// The number of cells that are NULL in no type.
    pub(super) fn values(&self) -> u64 {
        let Self {
            numbers,
            dates,
            booleans,
            not_numbers,
            infinities,
            nested,
            texts,
            ..
        } = self;
        [
            numbers,
            dates,
            booleans,
            not_numbers,
            infinities,
            nested,
            texts,
        ]
        .iter()
        .map(|tally| tally.count)
        .sum()
    }

    #[inline(always)]
    fn classify(&mut self, kind: Kind, seen: &Seen, options: &ReadOptions) -> &mut CellCount {
        if kind == Kind::Nested {
            return &mut self.nested;
        }
        // Where a column has had dates, the next cell is most likely one. No date is also a number.
        let expects_date = self.dates.count > 0;
        if expects_date && self.date_traits.observe(seen, options) {
            return &mut self.dates;
        }
        let may_be_number = !seen
            .value
            .as_bytes()
            .first()
            .is_none_or(u8::is_ascii_alphabetic);
        let mark = if kind == Kind::Literal {
            Some(DecimalMark::Point)
        } else {
            options.decimal
        };
        if may_be_number && self.number_traits.observe(seen, mark) {
            seen.record_if(kind == Kind::String, &mut self.number_traits.string);
            return &mut self.numbers;
        }
        match Word::of(seen.value) {
            Some(Word::Missing) => &mut self.missing,
            Some(Word::NotANumber) => &mut self.not_numbers,
            Some(Word::Infinite(_)) => &mut self.infinities,
            Some(Word::Boolean(_)) if kind != Kind::String => &mut self.booleans,
            None if !expects_date && self.date_traits.observe(seen, options) => &mut self.dates,
            _ if may_be_number && self.reads_as_flagged(seen, mark, options) => &mut self.numbers,
            _ => &mut self.texts,
        }
    }

    /// Notes a number with a footnote's flag, and tells whether it is to be read as the number.
    fn reads_as_flagged(
        &mut self,
        seen: &Seen,
        mark: Option<DecimalMark>,
        options: &ReadOptions,
    ) -> bool {
        let Some(value) = before_flag(seen.value) else {
            return false;
        };
        let is_number = if options.drops_flags {
            self.number_traits.observe(&Seen { value, ..*seen }, mark)
        } else {
            let marks = [DecimalMark::Point, DecimalMark::Comma];
            marks
                .iter()
                .any(|&mark| Number::scan(value, mark).is_some())
        };
        seen.record_if(is_number, &mut self.flagged);
        is_number && options.drops_flags
    }
}

impl NumberTraits {
    pub(super) fn reading(&self, mark: DecimalMark) -> &Reading {
        match mark {
            DecimalMark::Point => &self.with_point,
            DecimalMark::Comma => &self.with_comma,
        }
    }

    /// Whether a value is a short, plain number with no trait that earlier ones lacked. Nearly all are.
    #[inline(always)]
    fn adds_nothing(&self, value: &str) -> bool {
        let unsigned = match value.as_bytes() {
            [b'-', rest @ ..] if self.has_leading_minus => rest,
            all => all,
        };
        let (point, comma) = (&self.with_point, &self.with_comma);
        let whole = count_digits(unsigned);
        if whole == 0 || unsigned.len() > SHORT_DIGITS || (whole > 1 && unsigned[0] == b'0') {
            return false;
        }
        match &unsigned[whole..] {
            [] => {
                whole <= point.whole_digits
                    && (whole <= comma.whole_digits || comma.misfit.is_some())
                    && (point.fewest_digits == Some(0) || unsigned == b"0")
            }
            [b'.', fraction @ ..] if point.marked.is_some() && comma.misfit.is_some() => {
                whole <= point.whole_digits
                    && fraction.len() <= point.fraction_digits
                    && point
                        .fewest_digits
                        .is_some_and(|fewest| fewest <= fraction.len())
                    && (fraction.len() <= point.padded_digits || !fraction.ends_with(b"0"))
                    && count_digits(fraction) == fraction.len()
            }
            _ => false,
        }
    }

    /// Tells whether the cell is a number, with the `given` mark or else with either.
    #[inline(always)]
    fn observe(&mut self, seen: &Seen, given: Option<DecimalMark>) -> bool {
        let first = Number::scan(seen.value, given.unwrap_or(DecimalMark::Point));
        let second = match first {
            Some(number) if given.is_some() || !(number.has_mark || number.is_grouped) => first,
            // The comma is already ruled out, so there is nothing more to learn about it.
            Some(_) if self.with_comma.misfit.is_some() => None,
            None if given.is_some() => None,
            _ => Number::scan(seen.value, DecimalMark::Comma),
        };
        let Some(number) = first.or(second) else {
            return false;
        };
        self.has_negative |= number.is_negative;
        self.has_leading_minus |= number.is_negative && !number.has_ledger_sign;
        self.ledger_signs.count += u64::from(number.has_ledger_sign);
        seen.record_if(number.has_ledger_sign, &mut self.ledger_signs.first);
        seen.record_if(number.is_code, &mut self.code);
        seen.record_if(number.has_unit, &mut self.with_unit);
        if let (Some(point), Some(comma)) = (first, second) {
            seen.record_if(point.has_mark && !comma.has_mark, &mut self.open_point);
            seen.record_if(comma.has_mark && !point.has_mark, &mut self.open_comma);
        }
        self.with_point.observe(seen, first);
        self.with_comma.observe(seen, second);
        true
    }
}

impl Reading {
    /// A number such as 250.10 in a column that also has shorter fractions, such as that of 250.1.
    ///
    /// Programs pad all of a column's numbers alike, or none, so such a zero may be part of a code.
    pub(super) fn telling_zero(&self) -> Option<&Spot> {
        let is_uneven = self.fewest_digits? < self.padded_digits && !self.has_exponent;
        self.padded.as_deref().filter(|_| is_uneven)
    }

    #[inline(always)]
    fn observe(&mut self, seen: &Seen, number: Option<Number>) {
        let Some(number) = number else {
            return seen.record_if(true, &mut self.misfit);
        };
        seen.record_if(number.has_mark, &mut self.marked);
        seen.record_if(number.is_grouped, &mut self.grouped);
        self.has_exponent |= number.has_exponent;
        self.whole_digits = self.whole_digits.max(number.whole_digits);
        self.fraction_digits = self.fraction_digits.max(number.fraction_digits);
        let digits = number.fraction_digits;
        if number.has_mark || number.whole != Some(0) {
            self.fewest_digits = Some(self.fewest_digits.map_or(digits, |few| few.min(digits)));
        }
        if number.is_padded && digits > self.padded_digits {
            self.padded = Some(seen.spot());
            self.padded_digits = digits;
        }
        if number.whole_digits + number.fraction_digits > SHORT_DIGITS {
            self.observe_long(seen, number);
        }
    }

    fn observe_long(&mut self, seen: &Seen, number: Number) {
        if number.is_integer() {
            let value = number.signed_whole();
            seen.record_if(
                value.is_none_or(|value| i64::try_from(value).is_err()),
                &mut self.beyond_i64,
            );
            seen.record_if(value.is_none(), &mut self.beyond_u64);
            seen.record_if(
                value.is_none_or(|value| value as f64 as i128 != value),
                &mut self.beyond_f64,
            );
        } else if self.overlong.is_none() && !number.has_exponent {
            let significant = seen
                .value
                .trim_matches(|character| !matches!(character, '1'..='9'));
            seen.record_if(
                significant.bytes().filter(u8::is_ascii_digit).count() > 17,
                &mut self.overlong,
            );
        }
    }
}

impl DateTraits {
    /// Tells whether the cell is a date, in the order given or else day first or month first.
    fn observe(&mut self, seen: &Seen, options: &ReadOptions) -> bool {
        let given = options.date_order;
        let Some(moment) = Moment::parse(seen.value) else {
            return false;
        };
        let first = moment.date(given.unwrap_or(DateOrder::Dmy), options);
        let second = if moment.is_order_open && given.is_none() {
            moment.date(DateOrder::Mdy, options)
        } else {
            first
        };
        let Some(date) = first.or(second) else {
            return false;
        };
        seen.record_if(second.is_none(), &mut self.only_dmy);
        seen.record_if(first.is_none(), &mut self.only_mdy);
        seen.record_if(
            first.is_some() && second.is_some() && first != second,
            &mut self.open,
        );
        self.has_undotted_open |= moment.is_order_open && !moment.is_dotted;
        seen.record_if(moment.has_short_year, &mut self.short_year);
        seen.record_if(!(1678..2262).contains(&date.year()), &mut self.distant);
        let time = moment.time.unwrap_or_default();
        self.has_time |= moment.time.is_some();
        self.has_offset |= time.offset.is_some();
        seen.record_if(time.offset.is_none(), &mut self.without_offset);
        self.fraction_digits = self.fraction_digits.max(time.fraction_digits);
        true
    }
}

impl Seen<'_> {
    #[inline(always)]
    fn record_if(&self, has_trait: bool, example: &mut Example) {
        if has_trait && example.is_none() {
            *example = Some(self.spot());
        }
    }

    #[cold]
    fn spot(&self) -> Box<Spot> {
        // Messages show no more than this of a value.
        let value = self.value.chars().take(80).collect();
        Box::new(Spot {
            place: Place {
                line: self.lines.get(self.row).copied(),
                ..Place::file(self.path)
            },
            value,
        })
    }
}
