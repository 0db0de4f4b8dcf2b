//! A connection's time zone.

use chrono::{NaiveDateTime, Offset, TimeDelta, TimeZone};
use chrono_tz::{TZ_VARIANTS, Tz};

/// The zone in which instants are written, and in which those that have no offset are read.
#[derive(Clone, Copy)]
pub(crate) enum Zone {
    Named(Tz),
    /// So many seconds east of UTC.
    Fixed(i32),
}

impl Zone {
    pub(crate) const UTC: Self = Self::Fixed(0);

    /// Reads a value of the setting `TimeZone`. Returns the zone, and its name for the client.
    pub(crate) fn parse(text: &str) -> Option<(Self, String)> {
        let mut zones = TZ_VARIANTS.iter();
        if let Some(zone) = zones.find(|zone| zone.name().eq_ignore_ascii_case(text)) {
            return Some((Self::Named(*zone), zone.name().to_owned()));
        }

        // A bare number is hours east of UTC.
        if let Ok(hours) = text.parse::<f64>() {
            let east = (hours * 3600.0) as i32;
            let minutes = east.unsigned_abs() / 60;
            let sign = if east > 0 { '-' } else { '+' };
            let name = format!("UTC{sign}{:02}:{:02}", minutes / 60, minutes % 60);
            return (hours.abs() < 16.0).then_some((Self::Fixed(east / 60 * 60), name));
        }

        // Anything else is in POSIX's form, such as `GMT-01:00`, whose offset is west of UTC.
        let offset = text.trim_start_matches(|letter: char| letter.is_ascii_alphabetic());
        let west = parse_offset(offset).filter(|seconds| seconds % 60 == 0)?;
        Some((Self::Fixed(-west), text.to_uppercase()))
    }

    /// Its name in an Arrow type.
    pub(crate) fn for_arrow(self) -> String {
        match self {
            Self::Named(zone) => zone.name().to_owned(),
            Self::Fixed(0) => "UTC".to_owned(),
            Self::Fixed(east) => {
                let sign = if east < 0 { '-' } else { '+' };
                let minutes = east.abs() / 60;
                format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
            }
        }
    }

    /// The seconds by which its clocks are ahead of UTC, at a time in UTC.
    pub(super) fn offset_at(self, utc: NaiveDateTime) -> i32 {
        match self {
            Self::Named(zone) => zone.offset_from_utc_datetime(&utc).fix().local_minus_utc(),
            Self::Fixed(east) => east,
        }
    }

    /// The seconds by which its clocks are ahead of UTC, at a local time. As in Postgres, a time
    /// that the clocks repeat has the later offset, and one that they skip has the earlier.
    pub(super) fn offset_of_local(self, local: NaiveDateTime) -> i32 {
        if let Self::Named(zone) = self
            && let Some(offset) = zone.offset_from_local_datetime(&local).latest()
        {
            return offset.fix().local_minus_utc();
        }
        let day_before = local.checked_sub_signed(TimeDelta::days(1));
        self.offset_at(day_before.unwrap_or(local))
    }
}

/// Reads an offset such as `+1`, `-0330` or `+05:30`, as seconds.
pub(super) fn parse_offset(text: &str) -> Option<i32> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let parts: Vec<&str> = match digits.split_at_checked(2) {
        Some((hours, minutes)) if digits.len() == 4 && !digits.contains(':') => {
            vec![hours, minutes]
        }
        _ => digits.split(':').collect(),
    };
    if parts.len() > 3 {
        return None;
    }

    let mut seconds = 0;
    for (part, (unit, most)) in parts.iter().zip([(3600, 23), (60, 59), (1, 59)]) {
        let count = part.parse::<u8>().ok().filter(|&count| count <= most)?;
        seconds += unit * i32::from(count);
    }
    Some(sign * seconds)
}
