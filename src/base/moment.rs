//! Dates, times of day and timestamps in ISO's spelling, in which their texts sort as they do, and steps between them.

use chrono::{Months, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};

const DAY: i64 = 86_400;

/// How a moment is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spelling {
    pub has_date: bool,
    /// The fields of the time: none, or 2 or 3 of hours, minutes and seconds.
    pub fields: usize,
    /// What stands between the date and the time.
    pub separator: char,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    /// A time of day is on the first day of 1970.
    pub at: NaiveDateTime,
    pub spelling: Spelling,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Seconds(i64),
    Months(u32),
}

impl Moment {
    pub fn parse(text: &str) -> Option<Moment> {
        let has_date = text.as_bytes().get(4) == Some(&b'-');
        let (date, rest) = if has_date { text.split_at_checked(10)? } else { ("1970-01-01", text) };
        let separator = rest.chars().next().filter(|&own| has_date && own == 'T').unwrap_or(' ');
        let time = if has_date && !rest.is_empty() { rest.strip_prefix(separator)? } else { rest };
        let (fields, time) = match time.len() {
            0 if has_date && rest.is_empty() => (0, NaiveTime::MIN),
            5 => (2, NaiveTime::parse_from_str(time, "%H:%M").ok()?),
            8 => (3, NaiveTime::parse_from_str(time, "%H:%M:%S").ok()?),
            _ => return None,
        };
        let at = NaiveDate::parse_from_str(date, "%Y-%m-%d").ok()?.and_time(time);
        Some(Moment { at, spelling: Spelling { has_date, fields, separator } }).filter(|own| own.to_string() == text)
    }

    /// From this one on, as far as `last`, spelt with as many fields as the step needs.
    pub fn until(self, last: Moment, step: Step) -> impl Iterator<Item = Moment> {
        let needed = match step {
            Step::Seconds(seconds) if seconds % 60 != 0 => 3,
            Step::Seconds(seconds) if seconds % DAY != 0 => 2,
            _ => 0,
        };
        let spelling = Spelling { fields: self.spelling.fields.max(last.spelling.fields).max(needed), ..self.spelling };
        let nth = move |count: u32| match step {
            Step::Seconds(seconds) => {
                self.at.checked_add_signed(TimeDelta::try_seconds(seconds.checked_mul(count.into())?)?)
            }
            Step::Months(months) => self.at.checked_add_months(Months::new(months.checked_mul(count)?)),
        };
        (0..).map_while(nth).take_while(move |&at| at <= last.at).map(move |at| Moment { at, spelling })
    }

    /// The coarsest of a day, a minute and a second in which both ends are whole.
    pub fn usual_step(self, last: Moment) -> Step {
        Step::Seconds(match self.spelling.fields.max(last.spelling.fields) {
            0 => DAY,
            _ if self.at.second() == 0 && last.at.second() == 0 => 60,
            _ => 1,
        })
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Spelling { has_date, fields, separator } = self.spelling;
        if has_date {
            self.at.date().fmt(out)?;
        }
        if has_date && fields > 0 {
            separator.fmt(out)?;
        }
        let parts = [self.at.hour(), self.at.minute(), self.at.second()].map(|part| format!("{part:02}"));
        out.write_str(&parts[..fields].join(":"))
    }
}

impl Step {
    /// Reads `15 minutes`, `1 hour 30 min`, `00:15` and the like. A step is never empty, and never mixes months with days.
    pub fn parse(text: &str) -> Option<Step> {
        let (lowered, mut seconds, mut months) = (text.to_lowercase(), 0.0, 0.0);
        let mut words = lowered.split_whitespace();
        while let Some(word) = words.next() {
            if word.contains(':') {
                let parts = word.split(':').map(|part| part.parse::<u32>().ok()).collect::<Option<Vec<_>>>()?;
                seconds +=
                    parts.iter().zip([3600.0, 60.0, 1.0]).map(|(&part, unit)| f64::from(part) * unit).sum::<f64>();
                continue;
            }
            let amount: f64 = word.parse().ok().filter(|&own| own >= 0.0)?;
            match words.next()?.trim_end_matches('s') {
                "second" | "sec" => seconds += amount,
                "minute" | "min" => seconds += amount * 60.0,
                "hour" => seconds += amount * 3600.0,
                "day" => seconds += amount * DAY as f64,
                "week" => seconds += amount * 7.0 * DAY as f64,
                "month" | "mon" => months += amount,
                "year" => months += amount * 12.0,
                _ => return None,
            }
        }
        match (seconds, months) {
            _ if seconds.fract() != 0.0 || months.fract() != 0.0 => None,
            (1.0.., 0.0) => Some(Step::Seconds(seconds as i64)),
            (0.0, 1.0..) => Some(Step::Months(months as u32)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range(first: &str, last: &str, step: &str) -> Vec<String> {
        let [first, last] = [first, last].map(|text| Moment::parse(text).unwrap());
        first.until(last, Step::parse(step).unwrap()).map(|own| own.to_string()).collect()
    }

    #[test]
    fn a_range_keeps_its_spelling_and_gains_the_fields_that_its_step_needs() {
        assert_eq!(range("09:00", "09:40", "15 minutes"), ["09:00", "09:15", "09:30"]);
        assert_eq!(range("2028-01-31", "2028-03-31", "1 month"), ["2028-01-31", "2028-02-29", "2028-03-31"]);
        assert_eq!(range("2027-05-01", "2027-05-01T12:00", "12:00:00"), ["2027-05-01 00:00", "2027-05-01 12:00"]);
    }

    #[test]
    fn only_spellings_that_sort_are_moments_and_only_forward_steps_are_steps() {
        for text in ["9:00", "2027-5-01", "2027-02-30", "24:00", "2027-05-01 ", "", "2027-05-01x09:00"] {
            assert_eq!(Moment::parse(text), None, "{text}");
        }
        for text in ["0 days", "-1 day", "1 month 2 days", "soon", "", "0.5 seconds"] {
            assert_eq!(Step::parse(text), None, "{text}");
        }
    }
}
