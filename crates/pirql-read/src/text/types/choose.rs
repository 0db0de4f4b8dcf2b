//! Chooses each column's type from its profile, and words the notes and refusals.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use pirql_protocol::catalog::{Remark, RemarkKind};

use super::convert::Column;
use super::profile::{CellCount, Example, Profile, Reading, Spot};
use crate::error::{argument, quoted};
use crate::options::{DateOrder, DecimalMark};
use crate::precedent::KnownColumn;
use crate::{Place, ReadError, ReadOptions};
use pirql_values::wording::counted;

/// Chooses for all columns at once, since one column's numbers or dates can settle another's.
pub(in crate::text) fn choose_columns(
    names: &[String],
    profiles: &[Profile],
    delimiters: &[u8],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Column>, ReadError> {
    let habits = Habits::new(profiles, delimiters, options);
    let columns = names.iter().zip(profiles).map(|(name, profile)| {
        let given = options.type_of(name, names);
        let column = Column {
            name: name.clone(),
            data_type: DataType::Utf8,
            mark: DecimalMark::Point,
            order: DateOrder::Dmy,
            shows_convention: false,
            is_empty: given.is_none() && profile.values() == 0,
            cuts_decimals: false,
            remark: None,
        };
        let mut choice = Choice {
            column,
            profile,
            habits: &habits,
            options,
            notes,
        };
        match options.known_column(name).filter(|_| given.is_none()) {
            Some(known) => {
                choice.check_fit(known)?;
                choice.make(Some(&known.type_in_text()))
            }
            None => choice.make(given),
        }
    });
    columns.collect()
}

/// What the table as a whole shows of its writer's conventions.
struct Habits {
    has_decimal_point: bool,
    has_decimal_comma: bool,
    has_day_first: bool,
    has_month_first: bool,
    /// Semicolons are what spreadsheets fall back on where the comma is the decimal mark.
    has_semicolons: bool,
    has_only_commas: bool,
    /// Whether the decimal marks of the table's earlier files hold. Another delimiter is a sign of
    /// another writer.
    keeps_marks: bool,
}

impl Habits {
    fn new(profiles: &[Profile], delimiters: &[u8], options: &ReadOptions) -> Self {
        let known = &options.known;
        let keeps_marks = delimiters
            .iter()
            .all(|own| options.known_delimiters.contains(own));
        let pure = || profiles.iter().filter(|profile| profile.texts.count == 0);
        let shows = |own: &Reading, other: &Reading| {
            own.marked.is_some() && own.misfit.is_none() && other.misfit.is_some()
        };
        let numbers = || pure().map(|profile| &profile.number_traits);
        let has_mark = |mark| keeps_marks && known.iter().any(|column| column.mark == Some(mark));
        let has_order = |order| known.iter().any(|column| column.order == Some(order));
        Self {
            has_decimal_point: has_mark(DecimalMark::Point)
                || numbers().any(|traits| shows(&traits.with_point, &traits.with_comma)),
            has_decimal_comma: has_mark(DecimalMark::Comma)
                || numbers().any(|traits| shows(&traits.with_comma, &traits.with_point)),
            has_day_first: has_order(DateOrder::Dmy)
                || pure().any(|profile| profile.date_traits.only_dmy.is_some()),
            has_month_first: has_order(DateOrder::Mdy)
                || pure().any(|profile| profile.date_traits.only_mdy.is_some()),
            keeps_marks,
            has_semicolons: delimiters.contains(&b';'),
            has_only_commas: delimiters.iter().all(|&delimiter| delimiter == b','),
        }
    }
}

/// One column while its type is being chosen.
struct Choice<'a> {
    column: Column,
    profile: &'a Profile,
    habits: &'a Habits,
    options: &'a ReadOptions,
    notes: &'a mut Vec<String>,
}

/// A reason to keep numbers as text.
struct Doubt<'a> {
    spot: &'a Spot,
    kind: RemarkKind,
    /// What follows "read the column as text, since" in the note.
    phrase: &'static str,
}

impl<'a> Choice<'a> {
    fn make(mut self, given: Option<&DataType>) -> Result<Column, ReadError> {
        let profile = self.profile;
        let data_type = match given {
            Some(given) => self.given_type(given)?,
            None => self.inferred_type()?,
        };
        if matches!(data_type, DataType::Utf8 | DataType::Binary) {
            self.note(
                &profile.trimmed,
                "removed the spaces around values such as {}; --trim false keeps them",
            );
            let marker = profile
                .missing
                .first
                .as_ref()
                .filter(|spot| !spot.value.is_empty());
            if let Some(spot) = marker.filter(|_| given.is_none()) {
                let option = argument(&spot.value);
                self.note_at(
                    spot,
                    &format!("kept {{}} as text, like the rest; --null {option} makes it NULL"),
                );
            }
        } else {
            self.note_nulls(&profile.missing);
            if data_type != DataType::Float64 {
                self.note_nulls(&profile.not_numbers);
            }
        }
        if data_type.is_numeric() {
            self.note_signs_and_flags();
            let reading = profile.number_traits.reading(self.column.mark);
            self.column.shows_convention = reading.marked.is_some() || reading.grouped.is_some();
        } else if data_type.is_temporal() {
            self.note_years();
            let traits = &profile.date_traits;
            let examples = [&traits.only_dmy, &traits.only_mdy, &traits.open];
            self.column.shows_convention = examples.iter().any(|example| example.is_some());
        }
        Ok(Column {
            data_type,
            ..self.column
        })
    }

    /// Refuses values that the type of the table's earlier files would change, and that so would
    /// have given the column another type had they come first.
    fn check_fit(&mut self, known: &KnownColumn) -> Result<(), ReadError> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        let data_type = known.type_in_text();
        if known.was_empty && profile.texts.count == 0 {
            let first = profile.numbers.first.as_ref();
            if let Some(spot) = first.or(profile.dates.first.as_ref()) {
                self.note_at(
                    spot,
                    "kept values such as {} as text, since the column was empty when the table \
                     was built; a new build gives it a type",
                );
            }
        }
        if !data_type.is_numeric() {
            return Ok(());
        }

        let mut changed = traits.code.as_deref().or(traits.with_unit.as_deref());
        let mut type_name = "bigint";
        if !data_type.is_integer() {
            type_name = "double";
        }
        if data_type.is_floating() {
            let mark = known.mark.unwrap_or(DecimalMark::Point);
            changed = changed.or(traits.reading(mark).beyond_f64.as_deref());
        }
        let Some(spot) = changed else {
            return Ok(());
        };
        Err(ReadError::Misfit {
            input: self.place(spot).to_string(),
            cause: format!(
                "the table's numbers would not keep {} as it is; {} reads it as a number all the \
                 same, and a new build from all files gives the column a type that holds it",
                quoted(&spot.value),
                self.type_option(type_name)
            ),
        })
    }

    fn given_type(&mut self, given: &DataType) -> Result<DataType, ReadError> {
        // An option outranks what the table's earlier files showed, and that outranks a guess.
        let options = self.options;
        let known = options.known_column(&self.column.name);
        if given.is_numeric() {
            let earlier = known.and_then(|known| known.mark.filter(|_| self.habits.keeps_marks));
            self.column.mark = match options.decimal.or(earlier) {
                Some(mark) => mark,
                None => self.decimal_mark()?.unwrap_or(DecimalMark::Point),
            };
        } else if given.is_temporal() {
            self.column.order = match known.and_then(|known| known.order) {
                Some(order) => options.date_order.unwrap_or(order),
                None => self.date_order()?.unwrap_or(DateOrder::Dmy),
            };
        }
        Ok(given.clone())
    }

    fn inferred_type(&mut self) -> Result<DataType, ReadError> {
        let profile = self.profile;
        let Profile {
            numbers,
            dates,
            booleans,
            not_numbers,
            infinities,
            nested,
            ..
        } = profile;
        let values = profile.values();
        // Outside a column of numbers, NaN is one more way to write "no value".
        let is_all = |count: u64| values > 0 && count + not_numbers.count == values;
        if is_all(numbers.count + infinities.count) {
            return self.number_type();
        } else if is_all(dates.count) {
            return self.date_type();
        } else if is_all(booleans.count) {
            return Ok(DataType::Boolean);
        }
        self.note(&nested.first, "kept nested values such as {} as JSON text");
        self.note_odd_value();
        Ok(DataType::Utf8)
    }

    /// Points to a value that keeps a column of mostly numbers, dates or Booleans from its type.
    fn note_odd_value(&mut self) {
        let profile = self.profile;
        let kinds = [
            (&profile.numbers, "number", "double"),
            (&profile.dates, "date", "date"),
            (&profile.booleans, "Boolean", "boolean"),
        ];
        let Some((most, noun, type_name)) = kinds.into_iter().max_by_key(|(tally, ..)| tally.count)
        else {
            return;
        };
        let is_numbers = std::ptr::eq(most, &profile.numbers);
        let flagged = profile
            .flagged
            .as_ref()
            .filter(|_| !self.options.drops_flags);
        let flagged = flagged.filter(|_| is_numbers);
        if most.count == 0 || (most.count * 2 < profile.values() && flagged.is_none()) {
            return;
        }

        let others = [
            &profile.texts,
            &profile.nested,
            &profile.numbers,
            &profile.dates,
            &profile.booleans,
            &profile.infinities,
        ];
        let mut others = others
            .into_iter()
            .filter(|&other| !std::ptr::eq(other, most));
        let first_other = others.find_map(|tally| tally.first.as_ref());
        let Some(odd) = flagged.or(first_other) else {
            return;
        };

        // To make a value NULL would falsify every sum, unless it stands for no value.
        let fix = if flagged.is_some() {
            "--number-flags drop reads the number if the rest is only a footnote's flag".to_owned()
        } else if odd.value.contains(|letter: char| letter.is_ascii_digit()) {
            "correct that value".to_owned()
        } else {
            let null = argument(&odd.value);
            format!("--null {null} makes that value NULL if it stands for no value")
        };
        let fix = format!(
            "{fix}, and {} insists on the type",
            self.type_option(type_name)
        );
        let count = counted(most.count, noun);
        self.note_at(
            odd,
            &format!("read the column as text because of {{}}, though it has {count}; {fix}"),
        );
        let reason = format!("{} is not a {noun}; {fix}", quoted(&odd.value));
        self.remark(RemarkKind::Untyped, reason);
    }

    /// Why a column whose values all read as numbers is text even so, if it is.
    fn doubt_about_numbers(&self) -> Option<Doubt<'a>> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        let ledger = &traits.ledger_signs;
        let is_amount = traits.with_point.marked.is_some() || traits.with_comma.marked.is_some();
        let is_all_ledger = ledger.count == profile.numbers.count && !is_amount;
        let is_all_text_cells = self.options.is_for_sheets && !profile.has_literal;

        let doubt = |example: &'a Example, kind, phrase| {
            let spot = example.as_deref()?;
            Some(Doubt { spot, kind, phrase })
        };
        let (codes, untyped) = (RemarkKind::Codes, RemarkKind::Untyped);
        doubt(
            &traits.code,
            codes,
            "a number would not keep codes such as {} whole",
        )
        .or(doubt(&traits.with_unit, untyped, "there is a sign in {}"))
        .or(doubt(&traits.string, untyped, "{} is a JSON string"))
        .or(doubt(
            &profile.numbers.first,
            untyped,
            "cells such as {} are text cells",
        )
        .filter(|_| is_all_text_cells))
        .or(
            doubt(&ledger.first, untyped, "{} may or may not be negative")
                .filter(|_| is_all_ledger || traits.has_leading_minus),
        )
    }

    fn number_type(&mut self) -> Result<DataType, ReadError> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        if let Some(Doubt { spot, kind, phrase }) = self.doubt_about_numbers() {
            let has_fraction =
                traits.with_point.marked.is_some() || traits.with_comma.marked.is_some();
            let setting = self.type_option(if has_fraction { "double" } else { "bigint" });
            let signs = match &traits.ledger_signs.first {
                Some(spot) => format!(", with {} negative", quoted(&spot.value)),
                None => String::new(),
            };
            let why = format!("{phrase}; {setting} reads numbers{signs}");
            return Ok(self.keep_as_text(Some(spot), kind, &why));
        }
        let Some(mark) = self.decimal_mark()? else {
            let misfit = traits.with_point.misfit.as_deref();
            return Ok(self.keep_as_text(
                misfit.or(traits.with_comma.misfit.as_deref()),
                RemarkKind::Untyped,
                "no one decimal mark is sure to fit {} and the rest; --decimal names it",
            ));
        };
        self.column.mark = mark;
        let reading = traits.reading(mark);
        if self.options.decimal.is_none() {
            if mark == DecimalMark::Comma {
                self.note(
                    &reading.marked,
                    "read {} with a decimal comma; --decimal point reads it otherwise",
                );
            }
            let as_text = self.type_option("text");
            self.note(
                &reading.grouped,
                &format!(
                    "read {{}} with thousands separators; --decimal or {as_text} reads it otherwise"
                ),
            );
        }
        if let Some(spot) = reading.telling_zero() {
            let as_text = self.type_option("text");
            self.note_at(
                spot,
                &format!(
                    "read {{}} as a number, which is the same without its last zero, though other \
                     values have fewer decimals; if they are codes, {as_text} keeps them apart"
                ),
            );
        }
        let has_specials = profile.not_numbers.count + profile.infinities.count > 0;
        Ok(
            if reading.marked.is_some() || reading.has_exponent || has_specials {
                self.fraction_type(reading, has_specials)
            } else if reading.beyond_i64.is_none() {
                DataType::Int64
            } else if reading.beyond_u64.is_none() && !traits.has_negative {
                DataType::UInt64
            } else {
                let setting = self.type_option("decimal(38,0)");
                let why = format!("{{}} is too long for a 64-bit integer; {setting} reads numbers");
                self.keep_as_text(reading.beyond_i64.as_deref(), RemarkKind::Untyped, &why)
            },
        )
    }

    /// A double, unless that would change a whole number and a decimal would not.
    fn fraction_type(&mut self, reading: &Reading, has_specials: bool) -> DataType {
        let is_plain = !reading.has_exponent && !has_specials;
        let digits = reading.whole_digits + reading.fraction_digits;
        if reading.beyond_f64.is_some() && is_plain && digits <= DECIMAL128_MAX_PRECISION.into() {
            let setting = self.type_option("double");
            self.note(
                &reading.beyond_f64,
                &format!(
                    "read the column as decimals, since a double would round {{}}; {setting} allows that"
                ),
            );
            return DataType::Decimal128(DECIMAL128_MAX_PRECISION, reading.fraction_digits as i8);
        }
        let (as_text, as_decimal) = (self.type_option("text"), self.type_option("decimal(P,S)"));
        let rounded = if reading.beyond_f64.is_some() {
            &reading.beyond_f64
        } else {
            &reading.overlong
        };
        self.note(
            rounded,
            &format!("rounded values such as {{}} to doubles; {as_decimal} or {as_text} keeps every digit"),
        );
        DataType::Float64
    }

    /// The mark that fits all of the column's numbers, if one does.
    fn decimal_mark(&self) -> Result<Option<DecimalMark>, ReadError> {
        let (traits, habits) = (&self.profile.number_traits, self.habits);
        if self.options.decimal.is_some() {
            return Ok(self.options.decimal);
        }
        match (&traits.with_point.misfit, &traits.with_comma.misfit) {
            (Some(_), Some(_)) => return Ok(None),
            (None, Some(_)) => return Ok(Some(DecimalMark::Point)),
            (Some(_), None) => {
                // With no comma in sight, 192.168.100.200 is an address rather than a number.
                let is_likely = traits.with_comma.marked.is_some()
                    || habits.has_semicolons
                    || habits.has_decimal_comma;
                return Ok(is_likely.then_some(DecimalMark::Comma));
            }
            (None, None) => {}
        }
        let Some(open) = traits.open_comma.as_ref().or(traits.open_point.as_ref()) else {
            return Ok(Some(DecimalMark::Point));
        };
        let is_point_usual =
            habits.has_only_commas || (!habits.has_semicolons && traits.open_comma.is_none());
        match (
            habits.has_decimal_point || is_point_usual,
            habits.has_decimal_comma,
        ) {
            (true, false) => Ok(Some(DecimalMark::Point)),
            (false, true) => Ok(Some(DecimalMark::Comma)),
            _ => Err(ReadError::AmbiguousNumber {
                place: self.place(open),
                value: open.value.clone(),
            }),
        }
    }

    fn date_type(&mut self) -> Result<DataType, ReadError> {
        let traits = &self.profile.date_traits;
        let Some(order) = self.date_order()? else {
            return Ok(self.keep_as_text(
                traits.only_mdy.as_deref(),
                RemarkKind::Untyped,
                "{} has the month first and other dates the day; correct them",
            ));
        };
        self.column.order = order;
        let mut unit = match traits.fraction_digits {
            0 => TimeUnit::Second,
            1..=3 => TimeUnit::Millisecond,
            4..=6 => TimeUnit::Microsecond,
            _ => TimeUnit::Nanosecond,
        };
        if unit == TimeUnit::Nanosecond && traits.distant.is_some() {
            unit = TimeUnit::Microsecond;
            self.column.cuts_decimals = true;
            let as_text = self.type_option("text");
            self.note(
                &traits.distant,
                &format!(
                    "cut times to six decimals, since nanoseconds cannot reach {{}}; {as_text} \
                     keeps every digit"
                ),
            );
        }
        if let Some(spot) = &traits.without_offset
            && traits.has_offset
            && self.options.timezone.is_none()
        {
            return Err(ReadError::MissingOffset {
                place: self.place(spot),
                value: spot.value.clone(),
            });
        }
        let zone = (traits.has_offset || self.options.timezone.is_some()).then(|| "UTC".into());
        Ok(if traits.has_time {
            DataType::Timestamp(unit, zone)
        } else {
            DataType::Date32
        })
    }

    /// The order that fits all of the column's dates, if one does.
    fn date_order(&mut self) -> Result<Option<DateOrder>, ReadError> {
        let (traits, habits) = (&self.profile.date_traits, self.habits);
        let (spot, order, reason) = match (&traits.only_dmy, &traits.only_mdy, &traits.open) {
            (Some(_), Some(_), _) => return Ok(None),
            (None, None, None) => return Ok(self.options.date_order.or(Some(DateOrder::Dmy))),
            (Some(spot), None, _) => (spot, DateOrder::Dmy, "{} shows"),
            (None, Some(spot), _) => (spot, DateOrder::Mdy, "{} shows"),
            (None, None, Some(spot)) => match (habits.has_day_first, habits.has_month_first) {
                (true, false) => (spot, DateOrder::Dmy, "in another column"),
                (false, true) => (spot, DateOrder::Mdy, "in another column"),
                (false, false) if !traits.has_undotted_open => {
                    (spot, DateOrder::Dmy, "is usual for {}")
                }
                _ => {
                    return Err(ReadError::AmbiguousDate {
                        place: self.place(spot),
                        value: spot.value.clone(),
                    });
                }
            },
        };
        let first = if order == DateOrder::Dmy {
            "day"
        } else {
            "month"
        };
        self.note_at(
            spot,
            &format!("read dates with the {first} first, as {reason}; --date-order sets the order"),
        );
        Ok(Some(order))
    }

    fn note_signs_and_flags(&mut self) {
        let profile = self.profile;
        let as_text = self.type_option("text");
        self.note(
            &profile.number_traits.ledger_signs.first,
            &format!("read amounts such as {{}} as negative; {as_text} keeps the column as text"),
        );
        if self.options.drops_flags {
            self.note(
                &profile.flagged,
                "dropped the flags of numbers such as {}; --number-flags drop asked for this",
            );
        }
    }

    fn note_years(&mut self) {
        let traits = &self.profile.date_traits;
        if traits.distant.is_some() {
            self.remark(RemarkKind::Distant, String::new());
        }
        if self.options.century.is_none() {
            self.note(
                &traits.short_year,
                "read two-digit years, as in {}, as 1969 to 2068; --century 1900 reads them as \
                 1900 to 1999, and --date-order ymd takes the first number for the year",
            );
        }
    }

    /// The type of a column that is kept as text, with a note and a remark that say `why`.
    fn keep_as_text(&mut self, example: Option<&Spot>, kind: RemarkKind, why: &str) -> DataType {
        if let Some(spot) = example {
            self.note_at(spot, &format!("read the column as text, since {why}"));
            self.remark(kind, why.replacen("{}", &quoted(&spot.value), 1));
        }
        DataType::Utf8
    }

    fn remark(&mut self, kind: RemarkKind, reason: String) {
        self.column.remark = Some(Remark::new(&self.column.name, kind, reason));
    }

    fn note_nulls(&mut self, tally: &CellCount) {
        let (count, setting) = (counted(tally.count, "value"), self.type_option("text"));
        self.note(
            &tally.first,
            &format!("read {count} such as {{}} as NULL; {setting} keeps the column as text"),
        );
    }

    /// Adds a note if there is an example. Its value replaces the first `{}` of `text`.
    fn note(&mut self, example: &Example, text: &str) {
        if let Some(spot) = example {
            self.note_at(spot, text);
        }
    }

    fn note_at(&mut self, spot: &Spot, text: &str) {
        self.notes.push(format!(
            "{}: {}",
            self.place(spot),
            text.replacen("{}", &quoted(&spot.value), 1)
        ));
    }

    fn place(&self, spot: &Spot) -> Place {
        spot.place.clone().column(&self.column.name)
    }

    fn type_option(&self, type_name: &str) -> String {
        format!(
            "--type {}",
            argument(&format!("{}={type_name}", self.column.name))
        )
    }
}
