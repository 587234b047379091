//! What the columns of a table hold, whichever kind of file it came from.

use super::dates::{Pending, Survey};
use super::{Kind, Loaded, totals};
use crate::base::encoding::composed;
use crate::base::source::Place;
use crate::base::{Datum, Error};
use crate::database::{Class, Rows};

/// The words for true and for false, in lower case.
#[rustfmt::skip]
pub const FLAGS: [(&str, &str); 11] = [
    ("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("on", "off"), ("wahr", "falsch"), ("ja", "nein"),
    ("vrai", "faux"), ("oui", "non"), ("verdadero", "falso"), ("1", "0"),
];

pub fn is_flag(text: &str) -> bool {
    FLAGS.iter().any(|(yes, no)| text.eq_ignore_ascii_case(yes) || text.eq_ignore_ascii_case(no))
}

/// What a typed source's truth value is stored as: the text that a spreadsheet shows.
pub fn flag(truth: bool) -> &'static str {
    if truth { "TRUE" } else { "FALSE" }
}

pub fn texts(rows: &Rows, column: usize) -> impl Iterator<Item = &'static str> {
    rows.iter().filter_map(move |row| if let Datum::Text(text) = row[column] { Some(text.as_str()) } else { None })
}

/// A table as its reader leaves it.
pub struct Raw<'a> {
    pub rows: Rows,
    /// For each column, whether its texts stay as they are.
    pub kept: Vec<bool>,
    /// Whether ISO timestamps that all end in `.000` stay so, as scripts over CSV files may rely on.
    pub keeps_fractions: bool,
    /// Where the cell of a row and a column is.
    pub place: &'a dyn Fn(usize, usize) -> Place,
}

impl Raw<'_> {
    /// Composes accents, finds flags, dates and times, and warns of a row of totals.
    pub fn typed(mut self, file: &str, warnings: &mut Vec<Error>) -> Loaded {
        let (width, mut pending) = (self.rows.columns.len(), Vec::new());
        let mut kinds = vec![Kind::Other; width];
        for (column, kind) in kinds.iter_mut().enumerate() {
            self.rows.columns[column].name = composed(&self.rows.columns[column].name).into_owned();
            if self.rows.columns[column].kind.class == Class::Text {
                *kind = self.text_kind(column, &mut pending, warnings);
            }
        }
        if let Some((row, column)) = totals::find(&self.rows) {
            let warning = Error::input("this row looks like a total, and is read as a row like the others");
            warnings.push(warning.placed((self.place)(row, column)).hint("delete it, or leave it out with WHERE"));
        }
        Loaded { kinds, pending, ..Loaded::plain(self.rows, file) }
    }

    fn text_kind(&mut self, column: usize, pending: &mut Vec<Pending>, warnings: &mut Vec<Error>) -> Kind {
        let (is_kept, width) = (self.kept[column], self.rows.columns.len());
        for cell in self.rows.cells.iter_mut().skip(column).step_by(width).filter(|_| !is_kept) {
            if let Datum::Text(text) = *cell
                && let std::borrow::Cow::Owned(changed) = composed(&text)
            {
                *cell = Datum::text(&changed);
            }
        }
        let filled = || texts(&self.rows, column).filter(|text| !text.is_empty());
        if filled().all(is_flag) && filled().any(|text| text.starts_with(char::is_alphabetic)) {
            return Kind::Flag;
        }
        let otherwise = if is_kept { Kind::Kept } else { Kind::Other };
        let Some(survey) = Survey::of(filled()) else { return otherwise };
        let place_of = |text: &str| {
            let cell = Datum::text(text);
            (self.place)(self.rows.iter().position(|row| row[column] == cell).unwrap_or(0), column)
        };
        if let Some(stray) = survey.stray.filter(|_| !is_kept) {
            let (name, noun) = (&self.rows.columns[column].name, survey.noun());
            let warning =
                Error::input(format!("`{stray}` is not a {noun} like the rest of the column `{name}`, and stays text"));
            warnings.push(
                warning.placed(place_of(stray)).hint(format!("correct or empty this cell, or add --text {name}")),
            );
        }
        if survey.is_clean() && (self.keeps_fractions || !survey.has_idle_fractions()) {
            return survey.kind();
        } else if !is_kept {
            pending.push(Pending { column, place: place_of(survey.example()), example: survey.example().to_owned() });
        }
        otherwise
    }
}
