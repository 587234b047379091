//! CSV and TSV as people save them. What is ambiguous is reported with its line, and never guessed in silence.

use super::Reader;
use super::cells::{self, Decimal, NULL_MARK};
use super::records::{Field, Records, trim};
use crate::base::error::plural;
use crate::base::{Datum, Error, Result};
use crate::database::{Class, Column, ColumnType, Rows};

const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
/// The records that are looked at to find the delimiter and the header.
const SAMPLE: usize = 50;

fn filled(record: &[Field]) -> usize {
    record.iter().filter(|field| !field.raw.is_empty()).count()
}

/// Up to `SAMPLE` records that are not blank, each with whether a blank one follows it, and the text after it.
fn sample<'a>(mut records: Records<'a>) -> Vec<(Vec<Field<'a>>, bool, &'a str)> {
    let (mut found, mut record) = (Vec::<(Vec<Field>, bool, &str)>::new(), Vec::new());
    while found.len() < SAMPLE && records.read(&mut record) == Ok(true) {
        match (filled(&record), found.last_mut()) {
            (0, Some(last)) => last.1 = true,
            (0, None) => {}
            _ => found.push((record.clone(), false, records.rest)),
        }
        record.clear();
    }
    found
}

/// The most common number of fields, with how many records have it.
fn usual_width(sample: &[(Vec<Field>, bool, &str)]) -> (usize, usize) {
    let widths = || sample.iter().map(|(record, ..)| record.len());
    widths()
        .map(|width| (widths().filter(|&other| other == width).count(), width))
        .max()
        .map_or((0, 0), |(count, width)| (width, count))
}

impl<'a> Reader<'a> {
    pub(super) fn csv(&mut self, ending: &str) -> Result<Rows> {
        let mut records = self.records(ending);
        let header = self.header(&mut records)?;
        let (mut fields, mut rows) = (Vec::new(), 0_usize);
        loop {
            let start = fields.len();
            if !records.read(&mut fields).map_err(|(part, cause)| self.fault(part, cause))? {
                break;
            }
            let record = &fields[start..];
            if filled(record) == 0 {
                fields.truncate(start);
                continue;
            }
            // Empty fields beyond the header are a spreadsheet's padding.
            if record.len() < header.iter().rposition(|name| !name.raw.is_empty()).map_or(0, |last| last + 1)
                || filled(&record[header.len().min(record.len())..]) > 0
            {
                let error = self.fault(
                    record[0].raw,
                    format!(
                        "this row is ragged: it has {}, and the header has {}",
                        plural(record.len(), "field"),
                        header.len()
                    ),
                );
                return Err(error.hint(format!(
                    "a value that holds `{}` needs double quotes",
                    (records.delimiter as char).escape_default()
                )));
            }
            if header.iter().zip(record).all(|(name, field)| (name.raw, name.quoted) == (field.raw, field.quoted))
                && header.len() > 1
            {
                return Err(self
                    .fault(record[0].raw, "this row repeats the header")
                    .hint("delete it, or quote a value if it really is data"));
            }
            fields.resize(start + header.len(), Field { raw: &records.rest[..0], quoted: false });
            rows += 1;
            if rows.is_multiple_of(8192) {
                self.budget.check()?;
            }
        }
        self.table(&header, &fields, records.delimiter)
    }

    fn records(&self, ending: &str) -> Records<'a> {
        let text = self.text;
        // Excel's way of naming the delimiter.
        if let Some((line, rest)) = text.split_once('\n')
            && let Some(&[delimiter]) =
                line.trim_end_matches('\r').trim_matches('"').strip_prefix("sep=").map(str::as_bytes)
        {
            return Records { rest, delimiter };
        }
        let score = |&delimiter: &u8| {
            let sample = sample(Records { rest: text, delimiter });
            let (width, count) = usual_width(&sample);
            // A delimiter that is only in the data, as a decimal comma is, does not split the header.
            let has_header = sample.iter().find(|(record, ..)| record.len() > 1).is_some_and(|(record, ..)| {
                !record.iter().all(|field| field.raw.is_empty() || cells::is_number(field.raw))
            });
            let first_is_split = sample.first().is_some_and(|(record, ..)| record.len() > 1);
            (
                has_header
                    && (width > 1 || first_is_split)
                    && (first_is_split
                        || count + 1 < sample.len()
                        || width > 2
                        || sample[0].1
                        || sample[0].0[0].raw.contains(' ')),
                width > 1,
                count,
            )
        };
        let best = DELIMITERS.into_iter().rev().max_by_key(score).filter(|delimiter| score(delimiter).0);
        let unsplit = || {
            DELIMITERS
                .into_iter()
                .find(|&delimiter| usual_width(&sample(Records { rest: text, delimiter })).0 == 1 && text.contains(','))
        };
        let has_commas_as_decimals = || {
            sample(Records { rest: text, delimiter: b';' })
                .iter()
                .skip(1)
                .all(|(record, ..)| cells::is_number(record[0].raw))
        };
        Records {
            rest: text,
            delimiter: best
                .or_else(|| unsplit().filter(|_| has_commas_as_decimals()).map(|_| b';'))
                .unwrap_or(if ending == "csv" { b',' } else { b'\t' }),
        }
    }

    /// Skips any title, and leaves `records` after the header.
    fn header(&mut self, records: &mut Records<'a>) -> Result<Vec<Field<'a>>> {
        let sample = sample(records.clone());
        let is_numeric =
            |record: &[Field]| record.iter().all(|field| field.raw.is_empty() || cells::is_number(field.raw));
        let Some((first, blank_follows, _)) = sample.first() else {
            let mut record = Vec::new();
            while records.read(&mut record).map_err(|(part, cause)| self.fault(part, cause))? {}
            return Err(self.fault(self.text, "this file is empty: it needs a header row that names the columns"));
        };
        let width = sample.iter().map(|(record, ..)| filled(record)).max().unwrap_or(0);
        let is_comment = |record: &[Field]| !record[0].quoted && record[0].raw.starts_with("# ");
        let mut at =
            sample.iter().take_while(|(record, ..)| (width > 1 && filled(record) == 1) || is_comment(record)).count();
        if let Some(last) = sample
            .iter()
            .take(8)
            .position(|(_, blank_follows, _)| *blank_follows)
            .filter(|&last| last >= at && last + 2 < sample.len())
        {
            // Lines that a blank one sets off from a wider table are its title.
            if sample[..=last].iter().all(|(record, ..)| filled(record) < filled(&sample[last + 1].0)) {
                at = last + 1;
            }
        }
        if width == 1 && at == 0 && !first[0].quoted && sample.len() > 2 && !is_numeric(&sample[1].0) {
            if sample[2..].iter().all(|(record, ..)| is_numeric(record)) {
                at = 1;
            } else if *blank_follows && !sample[1].1 {
                return Err(self
                    .fault(first[0].raw, "it is ambiguous whether this line is a title or the header")
                    .hint("delete the title, or the blank line after the header"));
            }
        }
        let (header, _, rest) = &sample[at.min(sample.len() - 1)];
        if is_numeric(header) || (at > 0 && header.iter().any(|field| cells::is_number(field.raw))) {
            let ragged = at > 0 && first.len() < header.len();
            let message = if ragged {
                "this row is ragged, or the header is missing: the line above it has fewer fields"
            } else {
                "this row looks like data, but the first row must be a header that names the columns"
            };
            return Err(self.fault(header[0].raw, message));
        }
        if at > 0 {
            let warning = self.fault(
                first.iter().find(|field| !field.raw.is_empty()).map_or(self.text, |field| field.raw),
                format!("{} above the header skipped as a title", plural(at, "line")),
            );
            self.warnings.push(warning);
        }
        records.rest = rest;
        Ok(header.clone())
    }

    fn table(&mut self, header: &[Field], fields: &[Field], delimiter: u8) -> Result<Rows> {
        let column = |at: usize| fields.iter().skip(at).step_by(header.len());
        let kept: Vec<usize> = (0..header.len())
            .filter(|&at| !header[at].raw.is_empty() || column(at).any(|field| !field.raw.is_empty()))
            .collect();
        let everything_is_quoted = header.iter().chain(fields).all(|field| field.quoted);
        let mut rows = Rows { cells: vec![Datum::Null; fields.len() / header.len() * kept.len()], ..Rows::default() };
        let mut decimal = None;
        for (position, &at) in kept.iter().enumerate() {
            let written = header[at].text();
            let name = trim(
                written
                    .strip_prefix('\'')
                    .filter(|rest| cells::needs_guard(rest) || cells::is_number(rest))
                    .unwrap_or(&written),
            )
            .to_owned();
            if name.is_empty() || rows.columns.iter().any(|earlier| earlier.name.to_lowercase() == name.to_lowercase())
            {
                let cause = if name.is_empty() {
                    format!("column {} has values but no name", at + 1)
                } else {
                    format!("two columns are named `{name}`")
                };
                return Err(self.fault(header[at].raw, format!("in the header, {cause}")));
            }
            let slots = rows.cells.iter_mut().skip(position).step_by(kept.len());
            let class = if self.holds_numbers(&name, column(at))? {
                let mut class = Class::Integer;
                for (slot, field) in slots.zip(column(at)) {
                    let text = trim(field.raw);
                    let mark = match decimal {
                        _ if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') => Decimal::Point,
                        Some(known) => known,
                        None => *decimal.insert(self.decimal_mark(fields, header.len(), delimiter)?),
                    };
                    *slot = match cells::number(text, mark) {
                        None if cells::is_number(text) => return Err(self.ambiguous(text)),
                        number => number.unwrap_or(Datum::Null),
                    };
                    class = if matches!(slot, Datum::Real(_)) { Class::Real } else { class };
                }
                class
            } else {
                let is_marked = column(at)
                    .all(|field| field.raw.is_empty() || field.raw == NULL_MARK || field.raw.starts_with('\''))
                    && column(at).any(|field| {
                        cells::is_number(trim(field.raw.trim_start_matches('\'')))
                            || cells::is_decorated_number(trim(field.raw.trim_start_matches('\'')))
                    });
                for (slot, field) in slots.zip(column(at)) {
                    let text = field.text();
                    *slot = match text.strip_prefix('\'') {
                        _ if (text.is_empty() && (!field.quoted || everything_is_quoted)) || text == NULL_MARK => {
                            Datum::Null
                        }
                        Some(rest) if is_marked || rest.is_empty() || cells::needs_guard(rest) => Datum::text(rest),
                        _ => Datum::text(&text),
                    };
                }
                if fields.is_empty() { Class::Untyped } else { Class::Text }
            };
            rows.columns.push(Column { name, kind: ColumnType::of(class) });
            self.budget.check()?;
        }
        Ok(rows)
    }

    /// Whether a column is one of numbers. One that nearly is gets an error or a warning.
    fn holds_numbers<'f>(&mut self, name: &str, column: impl Iterator<Item = &'f Field<'f>>) -> Result<bool> {
        let (mut numbers, mut others) = (0_usize, 0_usize);
        let (mut missing, mut decorated, mut other, mut date) = (None, None, None, None);
        for text in column.map(|field| trim(field.raw)).filter(|text| !text.is_empty() && *text != NULL_MARK) {
            if cells::is_number(text) {
                numbers += 1;
            } else if cells::is_missing_mark(text) {
                missing.get_or_insert(text);
            } else if cells::is_decorated_number(text) || (text.starts_with('#') && text.ends_with(['!', '?', '#'])) {
                decorated.get_or_insert(text);
            } else if text.bytes().all(|byte| byte.is_ascii_digit()) {
                // `007` makes its whole column one of codes.
                return Ok(false);
            } else {
                others += 1;
                other.get_or_insert(text);
                date = date.or(Some(text).filter(|_| others == 1 && is_local_date(text)));
            }
        }
        let mut warn =
            |part: &str, message: String, hint: &str| self.warnings.push(self.fault(part, message).hint(hint));
        match (decorated, other) {
            (Some(text), None) if numbers > 0 || !text.starts_with('#') => {
                let error = self.fault(
                    text,
                    format!("the value `{text}` in the column `{name}` is ambiguous: it is not a plain number"),
                );
                let hint = "write numbers without currency, percent signs or brackets, \
                            or start each value of the column with ' to keep it as text";
                return Err(error.hint(hint));
            }
            (_, Some(text)) if numbers >= others => warn(
                text,
                format!("`{text}` is not a number, so the whole column `{name}` is read as text"),
                "if the column holds numbers, correct or empty this cell",
            ),
            (_, None) if numbers > 0 => missing.into_iter().for_each(|text| {
                warn(
                    text,
                    format!("`{text}` in the column `{name}` is read as NULL"),
                    "an empty cell says the same without this warning",
                )
            }),
            _ => date.into_iter().for_each(|text| {
                warn(
                    text,
                    format!("the date `{text}` in the column `{name}` is ambiguous, and is kept as text"),
                    "only dates written as 2031-03-07 sort and compute as dates",
                )
            }),
        }
        Ok(numbers > 0 && other.is_none() && decorated.is_none())
    }

    /// One mark holds for a whole file. A number that only one of the two can read decides.
    fn decimal_mark(&self, fields: &[Field], width: usize, delimiter: u8) -> Result<Decimal> {
        let is_numeric: Vec<bool> = (0..width)
            .map(|at| {
                fields
                    .iter()
                    .skip(at)
                    .step_by(width)
                    .map(|field| trim(field.raw))
                    .all(|text| text.is_empty() || cells::is_missing_mark(text) || cells::is_number(text))
            })
            .collect();
        let mut doubtful = None;
        for (field, _) in fields
            .iter()
            .zip(is_numeric.iter().cycle())
            .filter(|(_, is_numeric)| **is_numeric && self.decimal.is_none())
        {
            match [Decimal::Point, Decimal::Comma].map(|mark| cells::number(trim(field.raw), mark)) {
                [Some(_), None] => return Ok(Decimal::Point),
                [None, Some(_)] => return Ok(Decimal::Comma),
                [a, b] if a != b && (field.raw.contains('.') == (delimiter == b';')) => {
                    doubtful = doubtful.or(Some(field.raw))
                }
                _ => {}
            }
        }
        doubtful.map_or(
            Ok(self.decimal.unwrap_or(if delimiter == b';' { Decimal::Comma } else { Decimal::Point })),
            |text| Err(self.ambiguous(text)),
        )
    }

    fn ambiguous(&self, text: &str) -> Error {
        self.fault(text, format!("the number `{text}` is ambiguous: the file does not show one decimal mark"))
            .hint("say which it is with --decimal point or --decimal comma, or write all numbers alike")
    }
}

/// Such as 01/02/2024 or 1.2.24, in which day and month cannot be told apart.
fn is_local_date(text: &str) -> bool {
    let parts: Vec<&str> = text.split(' ').next().unwrap_or(text).split(['/', '.', '-']).collect();
    let [day, month, year] = parts[..] else { return false };
    day.len() <= 2
        && month.len() <= 3
        && matches!(year.len(), 2 | 4)
        && day.parse::<u8>().is_ok()
        && year.parse::<u16>().is_ok()
}
