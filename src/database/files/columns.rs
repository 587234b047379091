//! The values of a column of delimited text: numbers, money and percentages, or else text.

use super::amounts::{Amount, PERCENT};
use super::cells::{self, Decimal, NULL_MARK};
use super::records::{Field, trim};
use super::{Origin, Reader};
use crate::base::{Datum, Error, Result};
use crate::database::Class;

pub struct Grid<'g> {
    /// Row after row.
    pub fields: &'g [Field<'g>],
    pub names: &'g [String],
    pub delimiter: u8,
    pub everything_is_quoted: bool,
    /// The file's decimal mark, once a number has needed it.
    pub decimal: Option<Decimal>,
}

impl<'g> Grid<'g> {
    fn column(&self, at: usize) -> impl Iterator<Item = &'g Field<'g>> + Clone + use<'g> {
        self.fields.iter().skip(at).step_by(self.names.len())
    }
}

/// The number in a text that may have a unit.
fn digits(text: &str) -> &str {
    if cells::is_number(text) { text } else { Amount::parse(text).map_or(text, |amount| amount.digits) }
}

/// What a column's texts are, with the first of each sort.
#[derive(Default)]
struct Census<'t> {
    numbers: usize,
    others: usize,
    other: Option<&'t str>,
    missing: Option<&'t str>,
    /// A spreadsheet's error, such as `#DIV/0!`.
    failed: Option<&'t str>,
    /// A number other than 0 with no unit.
    bare: Option<&'t str>,
    unit: Option<&'static str>,
    other_unit: Option<&'t str>,
    has_code: bool,
}

impl<'t> Census<'t> {
    fn of(texts: impl Iterator<Item = &'t str>) -> Self {
        let mut census = Census::default();
        for text in texts.filter(|text| !text.is_empty() && *text != NULL_MARK) {
            if cells::is_number(text) {
                census.numbers += 1;
                census.bare = census.bare.or_else(|| text.contains(|c| matches!(c, '1'..='9')).then_some(text));
            } else if cells::is_missing_mark(text) {
                census.missing.get_or_insert(text);
            } else if let Some(amount) = Amount::parse(text) {
                census.numbers += 1;
                if amount.unit.is_some_and(|unit| *census.unit.get_or_insert(unit) != unit) {
                    census.other_unit.get_or_insert(text);
                }
            } else if text.starts_with('#') && text.ends_with(['!', '?', '#']) {
                census.failed.get_or_insert(text);
            } else if text.bytes().all(|byte| byte.is_ascii_digit()) {
                // `007` makes its whole column one of codes.
                return Census { has_code: true, ..census };
            } else {
                census.others += 1;
                census.other.get_or_insert(text);
            }
        }
        census
    }
}

impl Reader<'_> {
    /// Fills `slots`. Gives the column's class, and whether its texts are to stay as they are.
    pub(super) fn column<'s>(
        &mut self,
        grid: &mut Grid,
        at: usize,
        slots: impl Iterator<Item = &'s mut Datum>,
    ) -> Result<(Class, bool)> {
        let (name, column) = (&grid.names[at], grid.column(at));
        let filled = column.clone().filter(|field| !field.raw.is_empty());
        let is_told = self.settings.keeps(self.table, name)
            || (self.origin == Origin::OwnSheet && filled.clone().any(|own| own.quoted));
        // A sheet knows that a cell is text, though it looks like a number.
        let is_text =
            self.origin == Origin::Sheet && filled.clone().all(|field| field.quoted && cells::is_number(field.raw));
        if !is_told && !is_text && self.holds_numbers(name, Census::of(column.clone().map(|field| trim(field.raw))))? {
            return self.numbers(grid, at, slots).map(|class| (class, false));
        }
        let has_marks = self.origin == Origin::Text;
        let unmarked = filled.filter(|field| field.raw != NULL_MARK).map(|field| field.raw.strip_prefix('\''));
        let is_marked = has_marks
            && unmarked.clone().all(|rest| rest.is_some())
            && unmarked.flatten().any(|rest| cells::looks_typed(trim(rest.trim_start_matches('\''))));
        for (slot, field) in slots.zip(column) {
            let text = field.text();
            *slot = match text.strip_prefix('\'').filter(|_| has_marks) {
                _ if text.is_empty() && (!field.quoted || grid.everything_is_quoted || !has_marks) => Datum::Null,
                _ if text == NULL_MARK && has_marks => Datum::Null,
                Some(rest) if is_marked || rest.is_empty() || cells::needs_guard(rest) => Datum::text(rest),
                _ => Datum::text(&text),
            };
        }
        Ok((if grid.fields.is_empty() { Class::Untyped } else { Class::Text }, is_told || is_marked))
    }

    fn numbers<'s>(&self, grid: &mut Grid, at: usize, slots: impl Iterator<Item = &'s mut Datum>) -> Result<Class> {
        let mut class = Class::Integer;
        for (slot, field) in slots.zip(grid.column(at)) {
            let text = trim(field.raw);
            let is_whole = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
            let mark = match grid.decimal {
                _ if is_whole || (self.origin != Origin::Text && !field.quoted) => Decimal::Point,
                Some(known) => known,
                None => *grid.decimal.insert(self.decimal_mark(grid)?),
            };
            *slot = match cells::number(text, mark).or_else(|| Amount::parse(text)?.value(mark)) {
                None if cells::is_number(digits(text)) => return Err(self.ambiguous(text)),
                number => number.unwrap_or(Datum::Null),
            };
            class = if matches!(slot, Datum::Real(_)) { Class::Real } else { class };
        }
        Ok(class)
    }

    /// Whether a column is one of numbers. One that nearly is gets an error or a warning.
    fn holds_numbers(&mut self, name: &str, census: Census) -> Result<bool> {
        let refuse = |text: &str, cause: &str| {
            let error = self.fault(text, format!("the value `{text}` in the column `{name}` is ambiguous: {cause}"));
            Err(error.hint(format!("correct this cell, or keep the column as typed with --text {name}")))
        };
        match census {
            Census { has_code: true, .. } | Census { numbers: 0, .. } => {}
            Census { other: Some(text), .. } if census.numbers >= census.others => self.warn(
                text,
                format!("`{text}` is not a number, so the whole column `{name}` is read as text"),
                "if the column holds numbers, correct or empty this cell",
            ),
            Census { other: Some(_), .. } => {}
            Census { failed: Some(text), .. } => return refuse(text, "it is not a plain number"),
            Census { unit: Some(unit), other_unit: Some(text), .. } => self.warn(
                text,
                format!("`{text}` is not in {unit} like those above it, so the whole column `{name}` is read as text"),
                "convert the amounts to one unit, or give the unit a column of its own",
            ),
            Census { unit: Some(PERCENT), bare: Some(text), .. } => {
                return refuse(text, "the others have a percent sign");
            }
            Census { missing, .. } => {
                if let Some(text) = missing {
                    let message = format!("`{text}` in the column `{name}` is read as NULL");
                    self.warn(text, message, "an empty cell says the same without this warning");
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// One mark holds for a whole file. A number that only one of the two can read decides.
    fn decimal_mark(&self, grid: &Grid) -> Result<Decimal> {
        if let Some(given) = self.settings.decimal {
            return Ok(given);
        }
        let is_numeric = |text: &str| text.is_empty() || cells::is_missing_mark(text) || cells::is_number(digits(text));
        let counts = |at: usize| {
            !self.settings.keeps(self.table, &grid.names[at])
                && grid.column(at).all(|field| is_numeric(trim(field.raw)))
        };
        let (counted, mut doubtful) = (Vec::from_iter((0..grid.names.len()).map(counts)), None);
        let is_typed = |field: &Field| self.origin == Origin::Text || field.quoted;
        for (field, _) in grid.fields.iter().zip(counted.iter().cycle()).filter(|own| *own.1 && is_typed(own.0)) {
            let text = digits(trim(field.raw));
            match [Decimal::Point, Decimal::Comma].map(|mark| cells::number(text, mark)) {
                [Some(_), None] => return Ok(Decimal::Point),
                [None, Some(_)] => return Ok(Decimal::Comma),
                [a, b] if a != b && (text.contains('.') == (grid.delimiter == b';')) => {
                    doubtful = doubtful.or(Some(field.raw))
                }
                _ => {}
            }
        }
        let usual = if grid.delimiter == b';' { Decimal::Comma } else { Decimal::Point };
        doubtful.map_or(Ok(usual), |text| Err(self.ambiguous(text)))
    }

    fn ambiguous(&self, text: &str) -> Error {
        self.fault(text, format!("the number `{text}` is ambiguous: the file does not show one decimal mark"))
            .hint("say which it is with --decimal point or --decimal comma, or write all numbers alike")
    }
}
