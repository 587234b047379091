//! The picture that a table's columns suggest, by their names and their values.

mod columns;
mod gantt;
mod graph;
mod grid;
mod route;

use columns::Columns;
pub use columns::amount;
use indexmap::IndexSet;
use maud::{Markup, html};

use super::shortened;
use crate::base::{Table, Value};

/// The classes `c0` and up in the style sheet.
const COLOURS: usize = 10;
/// The most shapes in a drawing. A browser is slow with many more, and a reader lost.
const MOST_SHAPES: usize = 3000;

pub fn suggested(table: &Table) -> Option<Markup> {
    let columns = Columns::of(table)?;
    [route::draw, gantt::draw, graph::draw, grid::draw].iter().find_map(|draw| draw(&columns))
}

/// Gives each value a colour, in the order in which they are met.
#[derive(Default)]
struct Palette(IndexSet<String>);

impl Palette {
    fn class(&mut self, value: &str) -> String {
        format!("c{}", self.0.insert_full(value.to_owned()).0 % COLOURS)
    }

    /// Nothing, if the colours do not tell the values apart.
    fn legend(&self) -> Markup {
        html! {
            @for (at, value) in self.0.iter().enumerate().filter(|_| (2..=COLOURS).contains(&self.0.len())) {
                span.key.{ "c" (at) } {} (shortened(value, 30))
            }
        }
    }
}

/// The text of a row in a column that the table may not have.
fn text(row: &[Value], column: Option<usize>) -> String {
    column.map_or(String::new(), |at| row[at].to_string())
}

fn omission(shown: usize, all: usize, nouns: &str) -> String {
    if shown < all { format!(" Only the first {shown} of {all} {nouns} are drawn.") } else { String::new() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Datum;

    fn drawn(columns: &str, rows: &[&str]) -> Option<String> {
        let cell = |text: &str| Datum::parse_number(text).map_or(Value::Text(text.to_owned()), Value::from);
        let cells = rows.iter().flat_map(|row| row.split(' ').map(cell)).collect();
        let table = Table { name: String::new(), columns: columns.split(' ').map(String::from).collect(), cells };
        let markup = suggested(&table)?.into_string();
        markup.split('"').nth(1).map(String::from)
    }

    #[test]
    fn columns_choose_the_picture() {
        for (columns, rows, picture) in [
            ("day part name", &["2031-03-03 early Bo", "2031-03-04 late Bo"][..], Some("grid")),
            ("nurse shift_day", &["Bo Mon", "Chen Tue"], Some("grid")),
            ("r c digit", &["1 1 4", "1 2 3"], Some("grid")),
            ("city stop", &["Oslo 1", "Bergen 2"], Some("grid")),
            ("job machine start finish", &["a saw 0 3", "b saw 3 5"], Some("gantt")),
            ("talk startTime minutes", &["a 09:00 30", "b 09:30 45"], Some("gantt")),
            ("city x y position", &["a 0 0 1", "b 3 4 2"], Some("route")),
            ("from to km", &["1 2 5", "2 3 5"], Some("graph")),
            ("city next_city", &["a b", "b a"], Some("graph")),
            ("name kg worth", &["tent 3.2 9", "water 3 8"], None),
            ("job start finish", &["a 5 3", "b 3 5"], None),
        ] {
            assert_eq!(drawn(columns, rows).as_deref(), picture, "{columns}");
        }
    }
}
