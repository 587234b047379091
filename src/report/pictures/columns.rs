//! What a table's columns are for, as far as their names and values show.

use rustc_hash::FxHashSet;

use crate::base::moment::{Moment, Spelling};
use crate::base::{Table, Value};

/// Words for those who do the work, and the places where it is done.
pub const WORKERS: &str = "machine resource runway vehicle truck van route tour worker person who nurse staff employee \
                           doctor driver crew teacher room court team line lane station bay dock gate";
/// Words for a place in a sequence.
pub const ORDERS: &str = "position pos step seq sequence order rank turn visit stop";

pub fn amount(value: &Value) -> Option<f64> {
    match value {
        Value::Integer(whole) => Some(*whole as f64),
        Value::Real(number) => Some(*number).filter(|own| own.is_finite()),
        Value::Decimal(digits) => digits.parse().ok().filter(|own: &f64| own.is_finite()),
        _ => None,
    }
}

fn moment(value: &Value) -> Option<Moment> {
    if let Value::Text(text) = value { Moment::parse(text) } else { None }
}

/// A number, or the seconds of a date or a time.
pub fn position(value: &Value) -> Option<f64> {
    amount(value).or_else(|| Some(moment(value)?.at.and_utc().timestamp() as f64))
}

/// The words of `start_day`, `startDay` or `node2`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for own in name.chars() {
        if (own.is_uppercase() && last.is_lowercase()) || (own.is_numeric() && last.is_alphabetic()) {
            spaced.push(' ');
        }
        spaced.push(if own.is_alphanumeric() { own } else { ' ' });
        last = own;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub struct Columns<'a> {
    pub table: &'a Table,
    pub words: Vec<Vec<String>>,
}

impl<'a> Columns<'a> {
    /// None if the table is too small for a picture.
    pub fn of(table: &'a Table) -> Option<Self> {
        let words = table.columns().iter().map(|name| words(name)).collect();
        (table.rows().len() > 1 && table.columns().len() > 1).then_some(Self { table, words })
    }

    pub fn name(&self, at: usize) -> &str {
        &self.table.columns()[at]
    }

    /// The columns whose names have one of the `wanted` words, in the order of those words.
    pub fn named(&self, wanted: &'static str) -> impl Iterator<Item = usize> + Clone {
        let with = move |word: &'static str| {
            (0..self.words.len()).filter(move |&at| self.words[at].iter().any(|own| own == word))
        };
        wanted.split_whitespace().flat_map(with)
    }

    pub fn besides<'t>(&self, taken: &'t [usize]) -> impl Iterator<Item = usize> + Clone + use<'t> {
        (0..self.words.len()).filter(|at| !taken.contains(at))
    }

    pub fn is_numeric(&self, at: usize) -> bool {
        self.table.rows().all(|row| amount(&row[at]).is_some())
    }

    pub fn is_whole(&self, at: usize) -> bool {
        self.table.rows().all(|row| matches!(row[at], Value::Integer(_)))
    }

    /// How its values are spelt, if they are dates or times.
    pub fn spelling(&self, at: usize) -> Option<Spelling> {
        let first = moment(&self.table.rows().next()?[at])?.spelling;
        let is_alike = |own: Moment| own.spelling.has_date == first.has_date;
        self.table.rows().all(|row| moment(&row[at]).is_some_and(is_alike)).then_some(first)
    }

    pub fn distinct(&self, at: usize) -> usize {
        FxHashSet::from_iter(self.table.rows().map(|row| row[at].to_string())).len()
    }

    pub fn repeats(&self, at: usize) -> bool {
        self.distinct(at) < self.table.rows().len()
    }

    /// The column that best says which row is which: the first of text, or else the first.
    pub fn label(&self, taken: &[usize]) -> Option<usize> {
        self.besides(taken).min_by_key(|&at| self.is_numeric(at) || self.spelling(at).is_some())
    }

    /// A whole row, for the tip that is shown over its shape.
    pub fn tip(&self, row: &[Value]) -> String {
        crate::report::named_values(self.table.columns().iter().zip(row).take(12))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_is_split_into_words() {
        assert_eq!(super::words("startDay_2"), ["start", "day", "2"]);
        assert_eq!(super::words("Node1"), ["node", "1"]);
    }
}
