//! The binary form of `numeric`: groups of four decimal digits, counted from the point.
//!
//! Four 16-bit fields come first: the number of groups, the power of 10,000 that the first group
//! stands for, the sign, and the number of decimal digits after the point.

use bytes::{Buf, BufMut, BytesMut};

const POSITIVE: u16 = 0;
const NEGATIVE: u16 = 0x4000;
const NAN: u16 = 0xc000;
const INFINITY: u16 = 0xd000;
const NEGATIVE_INFINITY: u16 = 0xf000;

/// The most groups between the point and a parameter's first digit. That is past every float.
const MAX_WEIGHT: u16 = 100;

/// Writes a number that is given as an optional minus, digits and an optional point.
pub(super) fn write(number: &str, out: &mut BytesMut) {
    let unsigned = number.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let whole_groups = whole.len().div_ceil(4);
    let digits = format!(
        "{whole:0>0$}{fraction:0<1$}",
        4 * whole_groups,
        fraction.len().next_multiple_of(4)
    );

    let mut groups = Vec::new();
    for group in digits.as_bytes().chunks(4) {
        groups.push(
            group
                .iter()
                .fold(0, |sum, digit| 10 * sum + u16::from(digit - b'0')),
        );
    }

    // Groups of zeros at either end are left out.
    let leading = groups.iter().take_while(|&&group| group == 0).count();
    let end = groups.iter().rposition(|&group| group != 0);
    let kept = end.map_or(&[][..], |last| &groups[leading..=last]);
    let weight = end.map_or(0, |_| whole_groups as i16 - leading as i16 - 1);
    let is_negative = number.starts_with('-') && !kept.is_empty();

    out.put_u16(kept.len() as u16);
    out.put_i16(weight);
    out.put_u16(if is_negative { NEGATIVE } else { POSITIVE });
    out.put_u16(fraction.len() as u16);
    for &group in kept {
        out.put_u16(group);
    }
}

/// Reads a number as its digits, with no zero at either end that it does not need.
pub(super) fn read(mut bytes: &[u8]) -> Option<String> {
    let count = usize::from(bytes.try_get_u16().ok()?);
    let weight = bytes.try_get_i16().ok()?;
    let sign = match bytes.try_get_u16().ok()? {
        POSITIVE => "",
        NEGATIVE => "-",
        NAN => return Some("NaN".to_owned()),
        INFINITY => return Some("Infinity".to_owned()),
        NEGATIVE_INFINITY => return Some("-Infinity".to_owned()),
        _ => return None,
    };
    let _scale = bytes.try_get_u16().ok()?;
    if bytes.len() != 2 * count || weight.unsigned_abs() > MAX_WEIGHT {
        return None;
    }

    let whole_digits = 4 * (isize::from(weight) + 1);
    let mut digits = "0".repeat(whole_digits.min(0).unsigned_abs());
    while let Ok(group) = bytes.try_get_u16() {
        if group > 9999 {
            return None;
        }
        digits += &format!("{group:04}");
    }

    let point = whole_digits.max(0) as usize;
    let digits = format!("{digits:0<point$}");
    let whole = digits[..point].trim_start_matches('0');
    let fraction = digits[point..].trim_end_matches('0');
    let separator = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{whole:0>1}{separator}{fraction}"))
}
