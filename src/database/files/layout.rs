//! Finds the table in delimited text: its delimiter, its header under any title, and its footer.

use super::records::{Field, Records};
use super::{Origin, Reader, cells};
use crate::base::Result;
use crate::base::error::plural;

const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
/// The records that are looked at to find the delimiter and the header.
const SAMPLE: usize = 50;

pub fn filled(record: &[Field]) -> usize {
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

/// Whether a record is a header that leaves blank the corner above the names of the rows.
fn has_blank_corner(record: &[Field], next: &[Field]) -> bool {
    let first = |record: &[Field]| record.iter().position(|field| !field.raw.is_empty());
    first(record) == first(next).map(|at| at + 1) && filled(record) + 1 >= filled(next) && filled(next) > 1
}

/// Whether a record is names followed by a count, as in `name,1,2,3` or `product,2030,2031`.
fn counts_up(record: &[Field]) -> bool {
    let fields = record.iter().map(|field| field.raw).filter(|text| !text.is_empty());
    let numbers: Option<Vec<i64>> =
        fields.skip_while(|text| !cells::is_number(text)).map(|text| text.parse().ok()).collect();
    numbers.is_some_and(|all| all.len() >= 2 && all.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(1)))
}

/// Whether the last records of a file are notes on the table. They are narrower than it, and no row of it is as narrow.
pub fn is_footer(records: &[Vec<Field>], header: &[Field], follows_blank: bool) -> bool {
    let (width, first) =
        (filled(header), records[0].iter().find(|field| !field.raw.is_empty()).map_or("", |own| own.raw));
    let is_note = |record: &Vec<Field>| {
        let is_prose =
            record.iter().any(|field| field.raw.contains([' ', ':']) && !field.raw.starts_with(char::is_numeric));
        record.len() < width || (is_prose && 2 * filled(record) <= width)
    };
    let counts_rows = first.starts_with('(') && first.contains(" row") && first.ends_with(')');
    let is_marked = counts_rows || (first.starts_with("# ") && !records[0][0].quoted);
    match width {
        1 => counts_rows && records.len() == 1,
        _ => (follows_blank || is_marked) && records.iter().all(is_note),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn records(&self, ending: &str) -> Records<'a> {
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
                record[0].raw.is_empty()
                    || !record.iter().all(|field| field.raw.is_empty() || cells::is_number(field.raw))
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
    pub(super) fn header(&mut self, records: &mut Records<'a>) -> Result<Vec<Field<'a>>> {
        let sample = sample(records.clone());
        let is_numeric =
            |record: &[Field]| record.iter().all(|field| field.raw.is_empty() || cells::is_number(field.raw));
        let Some((first, blank_follows, _)) = sample.first() else {
            let mut record = Vec::new();
            while records.read(&mut record).map_err(|(part, cause)| self.fault(part, cause))? {}
            return Err(self.fault(self.text, "this file is empty: it needs a header row that names the columns"));
        };
        if self.origin == Origin::OwnSheet {
            records.rest = sample[0].2;
            return Ok(first.clone());
        }
        let is_corner = |at: usize| {
            sample.get(at + 1).is_some_and(|next| !sample[at].1 && has_blank_corner(&sample[at].0, &next.0))
        };
        let width = sample.iter().map(|(record, ..)| filled(record)).max().unwrap_or(0);
        let is_comment = |record: &[Field]| !record[0].quoted && record[0].raw.starts_with("# ");
        let is_title = |&at: &usize| {
            let (record, is_sheet) = (&sample[at].0, self.origin == Origin::Sheet);
            let is_narrow = (width > 1 && filled(record) == 1) || (is_sheet && 2 * filled(record) <= width);
            (is_narrow && !(width == 2 && is_corner(at))) || is_comment(record)
        };
        let mut at = (0..sample.len()).take_while(is_title).count();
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
        if width == 1
            && at == 0
            && (!first[0].quoted || self.origin == Origin::Sheet)
            && sample.len() > 2
            && !is_numeric(&sample[1].0)
        {
            if sample[2..].iter().all(|(record, ..)| is_numeric(record)) {
                at = 1;
            } else if *blank_follows && !sample[1].1 {
                // A column's name is seldom a phrase, and a title seldom one word.
                if !first[0].raw.contains(' ') || sample[1].0[0].raw.contains(' ') {
                    return Err(self
                        .fault(first[0].raw, "it is ambiguous whether this line is a title or the header")
                        .hint("delete the title, or the blank line after the header"));
                }
                at = 1;
            }
        }
        let (header, _, rest) = &sample[at.min(sample.len() - 1)];
        let is_wide =
            is_corner(at) || (!is_numeric(header) && counts_up(header)) || self.settings.unpivot(self.table).is_some();
        if !is_wide && (is_numeric(header) || (at > 0 && header.iter().any(|field| cells::is_number(field.raw)))) {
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
}
