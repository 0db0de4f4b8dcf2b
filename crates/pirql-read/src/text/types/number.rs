//! Numbers as people write them: either decimal mark, thousands separators, exponents, and
//! the signs of ledgers.

use crate::options::DecimalMark;

/// How a number is spelled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Number {
    pub(super) is_negative: bool,
    /// The digits before the mark as a number, unless that takes more than 64 bits.
    pub(super) whole: Option<u64>,
    pub(super) whole_digits: usize,
    pub(super) fraction_digits: usize,
    pub(super) has_mark: bool,
    pub(super) has_exponent: bool,
    pub(super) is_grouped: bool,
    /// Whether it starts like a code or a telephone number, which its value would not give back.
    pub(super) is_code: bool,
    /// Whether it has a currency or percent sign.
    pub(super) has_unit: bool,
    /// Whether it is negative as accountants write that: `(950.00)` or `950.00-`.
    pub(super) has_ledger_sign: bool,
    /// Whether its fraction ends in a zero, which its value would not give back.
    pub(super) is_padded: bool,
}

impl Number {
    /// Reads a value without spaces around it.
    #[inline(always)]
    pub(super) fn scan(value: &str, mark: DecimalMark) -> Option<Self> {
        Self::scan_bare(value, mark).or_else(|| Self::scan_dressed(value, mark))
    }

    /// Reads a number inside a unit and a negative sign, which may come in either order.
    fn scan_dressed(value: &str, mark: DecimalMark) -> Option<Self> {
        let mut bare = value;
        let mut has_unit = take_unit(&mut bare);
        let sign = take_sign(&mut bare);
        has_unit = has_unit || take_unit(&mut bare);
        if bare.len() == value.len() {
            return None;
        }

        let number = Self::scan_bare(bare, mark)?;
        let has_two_signs = sign.is_some() && (number.is_negative || bare.starts_with('+'));
        let has_ledger_sign = sign == Some(Sign::Ledger);
        if has_two_signs || (has_ledger_sign && number.has_exponent) {
            return None;
        }
        // A space may follow a minus sign only in an amount, since "- 5" is also an item of a list.
        if sign == Some(Sign::Leading) && !has_unit {
            return None;
        }
        Some(Self {
            has_unit,
            has_ledger_sign,
            is_negative: sign.is_some() || number.is_negative,
            ..number
        })
    }

    #[inline(always)]
    fn scan_bare(value: &str, mark: DecimalMark) -> Option<Self> {
        let mut number = Self {
            whole: Some(0),
            ..Self::default()
        };
        let unsigned = match value.as_bytes() {
            // The second is the typographic minus sign.
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => {
                number.is_negative = true;
                rest
            }
            [b'+', rest @ ..] => rest,
            all => all,
        };
        let mut rest = number.whole_part(unsigned);
        if rest.first().is_some_and(|&byte| byte != mark.byte()) {
            rest = number.groups(rest, mark)?;
        }
        if let [first, fraction @ ..] = rest
            && *first == mark.byte()
        {
            number.has_mark = true;
            number.fraction_digits = count_digits(fraction);
            number.is_padded = fraction[..number.fraction_digits].ends_with(b"0");
            rest = &fraction[number.fraction_digits..];
        }
        let mut exponent_digits = 0;
        if let [b'e' | b'E', b'+' | b'-', digits @ ..] | [b'e' | b'E', digits @ ..] = rest {
            exponent_digits = count_digits(digits);
            number.has_exponent = true;
            rest = if exponent_digits == 0 {
                rest
            } else {
                &digits[exponent_digits..]
            };
        }
        let digits = number.whole_digits + number.fraction_digits;
        let starts_with_zero = unsigned.first() == Some(&b'0');
        // ",5" is no number, and a leading zero rules out thousands: "0.123" has a decimal mark.
        let is_bare_comma = number.whole_digits == 0 && mark == DecimalMark::Comma;
        if !rest.is_empty()
            || digits == 0
            || is_bare_comma
            || (starts_with_zero && number.is_grouped)
        {
            return None;
        }
        let is_telephone = value.starts_with('+') && number.is_integer() && number.whole_digits > 7;
        number.is_code = (starts_with_zero && number.whole_digits > 1) || is_telephone;
        let may_leave_range = number.has_exponent && (exponent_digits > 2 || digits > 200);
        (!may_leave_range || is_in_range(value, mark)).then_some(number)
    }

    #[inline(always)]
    pub(super) fn is_integer(&self) -> bool {
        !self.has_mark && !self.has_exponent
    }

    /// The value before the mark, with its sign.
    #[inline(always)]
    pub(super) fn signed_whole(&self) -> Option<i128> {
        self.whole.map(|whole| {
            if self.is_negative {
                -i128::from(whole)
            } else {
                i128::from(whole)
            }
        })
    }

    /// Adds the digits that `bytes` starts with to the whole part, and gives the rest.
    #[inline(always)]
    fn whole_part<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let (mut at, mut whole, mut overflowed) =
            (0, self.whole.unwrap_or(0), self.whole.is_none());
        while at < bytes.len() && bytes[at].is_ascii_digit() {
            let (shifted, first) = whole.overflowing_mul(10);
            let (sum, second) = shifted.overflowing_add(u64::from(bytes[at] - b'0'));
            (whole, overflowed) = (sum, overflowed | first | second);
            at += 1;
        }
        self.whole = (!overflowed).then_some(whole);
        self.whole_digits += at;
        &bytes[at..]
    }

    /// Reads any groups after the first: all of three digits, or in India of two until the last.
    fn groups<'a>(&mut self, mut rest: &'a [u8], mark: DecimalMark) -> Option<&'a [u8]> {
        // This settles most dates, which are tried as numbers first.
        if matches!(rest, [b'-' | b'/', ..]) {
            return None;
        }
        let other = if mark == DecimalMark::Point { "," } else { "." };
        let separators = [
            other, " ", "'", "\u{a0}", "\u{202f}", "\u{2009}", "\u{2019}",
        ];
        let Some(separator) = separators
            .into_iter()
            .find(|s| rest.starts_with(s.as_bytes()))
        else {
            return Some(rest);
        };
        let first = self.whole_digits;
        let (mut last, mut is_western, mut is_indian) =
            (None, first <= 3, first <= 2 && separator == ",");
        while let Some(group) = rest.strip_prefix(separator.as_bytes()) {
            is_indian &= last.is_none_or(|digits| digits == 2);
            rest = self.whole_part(group);
            last = Some(group.len() - rest.len());
            is_western &= last == Some(3);
        }
        self.is_grouped = true;
        (first > 0 && last == Some(3) && (is_western || is_indian)).then_some(rest)
    }
}

/// How a number is marked as negative.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sign {
    Leading,
    Ledger,
}

/// Takes a currency or percent sign off either end of a value, and tells whether it had one.
fn take_unit(value: &mut &str) -> bool {
    const UNITS: [char; 6] = ['$', '€', '£', '¥', '₹', '%'];
    let Some(rest) = value.strip_prefix(UNITS).or(value.strip_suffix(UNITS)) else {
        return false;
    };
    *value = rest.trim();
    true
}

/// Takes a minus sign off either end of a value, or parentheses off both.
fn take_sign(value: &mut &str) -> Option<Sign> {
    const MINUS: [char; 2] = ['-', '\u{2212}'];
    let (rest, sign) = if let Some(rest) = value.strip_prefix(MINUS) {
        (rest, Sign::Leading)
    } else if let Some(rest) = value.strip_suffix(MINUS) {
        (rest, Sign::Ledger)
    } else {
        (value.strip_prefix('(')?.strip_suffix(')')?, Sign::Ledger)
    };
    *value = rest.trim();
    Some(sign)
}

/// What stands before a footnote's flag, as in `10250 e`, `3.5*`, `12 [p]` and `7(1)`.
pub(super) fn before_flag(value: &str) -> Option<&str> {
    const LONGEST: usize = 3;
    /// These give an amount its sign or its scale, so it would be wrong without them.
    const NO_FLAGS: [&str; 18] = [
        "CR", "Cr", "cr", "DR", "Dr", "dr", "S", "H", "k", "K", "m", "M", "B", "mn", "bn", "Tsd",
        "Mio", "Mrd",
    ];

    let (before, flag) = if let Some(open) = value.strip_suffix([']', ')']) {
        open.rsplit_once(['[', '('])
            .filter(|(_, flag)| flag.bytes().all(|byte| byte.is_ascii_alphanumeric()))?
    } else if value.ends_with(['*', '†', '‡']) {
        value.split_at(value.trim_end_matches(['*', '†', '‡']).len())
    } else {
        value
            .rsplit_once(' ')
            .filter(|(_, flag)| flag.bytes().all(|byte| byte.is_ascii_alphabetic()))?
    };
    let is_flag = (1..=LONGEST).contains(&flag.chars().count()) && !NO_FLAGS.contains(&flag);
    is_flag.then_some(before.trim_end())
}

impl DecimalMark {
    #[inline(always)]
    fn byte(self) -> u8 {
        match self {
            Self::Point => b'.',
            Self::Comma => b',',
        }
    }
}

/// Rewrites a value that [`Number::scan`] accepts as programs write it.
pub(super) fn normalise<'a>(value: &str, mark: DecimalMark, buffer: &'a mut String) -> &'a str {
    buffer.clear();
    buffer.extend(value.chars().filter_map(|character| match character {
        '0'..='9' | '-' | '+' | 'e' | 'E' => Some(character),
        '\u{2212}' => Some('-'),
        _ => (character == char::from(mark.byte())).then_some('.'),
    }));
    if buffer.ends_with('-') {
        buffer.pop();
        buffer.insert(0, '-');
    } else if value.contains('(') {
        buffer.insert(0, '-');
    }
    buffer
}

/// The value of a normalised number times ten to the `scale`, if that is a whole number that fits.
pub(super) fn scaled(normalised: &str, scale: i8) -> Option<i128> {
    let (mantissa, exponent) = normalised
        .split_once(['e', 'E'])
        .unwrap_or((normalised, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let mut digits = whole
        .bytes()
        .chain(fraction.bytes())
        .filter(u8::is_ascii_digit);
    let value = digits.try_fold(0_i128, |value, digit| {
        value.checked_mul(10)?.checked_add((digit - b'0').into())
    })?;
    let value = if mantissa.starts_with('-') {
        -value
    } else {
        value
    };
    let shift = i64::from(exponent.parse::<i32>().ok()?) + i64::from(scale) - fraction.len() as i64;
    let power = 10_i128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
    if shift >= 0 {
        value.checked_mul(power)
    } else {
        (value % power == 0).then(|| value / power)
    }
}

#[inline(always)]
pub(super) fn count_digits(bytes: &[u8]) -> usize {
    let mut count = 0;
    while count < bytes.len() && bytes[count].is_ascii_digit() {
        count += 1;
    }
    count
}

/// Whether a double can hold the value. "12E4567" is a code, not infinity.
fn is_in_range(value: &str, mark: DecimalMark) -> bool {
    let is_zero = !value
        .split(['e', 'E'])
        .next()
        .unwrap_or_default()
        .contains(|c| matches!(c, '1'..='9'));
    let parsed = normalise(value, mark, &mut String::new()).parse::<f64>();
    parsed.is_ok_and(|parsed| parsed.is_finite() && (parsed != 0.0 || is_zero))
}
