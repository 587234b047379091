//! A grid: who by when, a board by row and column, or sequences by position.

use indexmap::IndexMap;
use maud::{Markup, html};
use rustc_hash::FxHashMap;

use super::columns::{Columns, ORDERS, WORKERS, position};
use super::{Palette, omission, text};
use crate::report::shortened;

const TIMES: &str = "day date weekday night week month period slot timeslot round hour time when shift";
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MOST_ROWS: usize = 200;
const MOST_COLUMNS: usize = 100;

/// The columns that go down, across and into the cells.
struct Layout {
    down: Option<usize>,
    across: usize,
    inside: Option<usize>,
}

fn layout(columns: &Columns) -> Option<Layout> {
    let whole = |wanted| columns.named(wanted).find(|&at| columns.is_whole(at));
    if let Some((row, column)) = whole("row r").zip(whole("col column c")).filter(|own| own.0 != own.1) {
        return Some(Layout { down: Some(row), across: column, inside: columns.label(&[row, column]) });
    }
    let dated = || columns.besides(&[]).find(|&at| columns.spelling(at).is_some());
    let Some(when) = columns.named(TIMES).next().or_else(dated) else {
        let across = whole(ORDERS)?;
        let down = columns.named(WORKERS).find(|&at| at != across && columns.repeats(at));
        let inside = columns.label(&Vec::from_iter(down.into_iter().chain([across])))?;
        return Some(Layout { down, across, inside: Some(inside) });
    };
    let is_time = |at: usize| columns.named(TIMES).any(|own| own == at);
    let named = columns.named(WORKERS).chain(columns.named("name")).find(|&at| at != when && !is_time(at));
    let who = named.or(columns.label(&[when]))?;
    let shift = columns.named("shift").find(|&at| at != when && at != who && !columns.is_numeric(at));
    Some(Layout { down: Some(who), across: when, inside: shift.or(columns.label(&[when, who])) })
}

/// A column's values: numbers, dates and weekdays in their order, and others as they come.
fn headings(columns: &Columns, column: Option<usize>) -> IndexMap<String, Option<f64>> {
    let weekday = |name: &str| WEEKDAYS.iter().position(|day| name.len() > 1 && day.starts_with(&name.to_lowercase()));
    let mut ranks = IndexMap::new();
    for row in columns.table.rows() {
        let rank = |name: &String| position(&row[column?]).or(weekday(name).map(|day| day as f64));
        ranks.entry(text(row, column)).or_insert_with_key(rank);
    }
    if ranks.values().all(Option::is_some) {
        ranks.sort_by(|_, a, _, b| a.unwrap_or(0.0).total_cmp(&b.unwrap_or(0.0)));
    }
    ranks
}

pub fn draw(columns: &Columns) -> Option<Markup> {
    let Layout { down, across, inside } = layout(columns)?;
    let (lefts, tops) = (headings(columns, down), headings(columns, Some(across)));
    let mut cells = FxHashMap::<(usize, usize), Vec<String>>::default();
    for row in columns.table.rows() {
        let at = (lefts.get_index_of(&text(row, down))?, tops.get_index_of(&row[across].to_string())?);
        if at.0 < MOST_ROWS && at.1 < MOST_COLUMNS {
            cells.entry(at).or_default().push(inside.map_or("●".to_owned(), |inside| row[inside].to_string()));
        }
    }
    let (height, width, mut palette) = (lefts.len().min(MOST_ROWS), tops.len().min(MOST_COLUMNS), Palette::default());
    Some(html! {
        figure.grid {
            div.scroll { table {
                thead { tr {
                    @if down.is_some() { th {} }
                    @for top in tops.keys().take(width) { th scope="col" { (shortened(top, 24)) } }
                } }
                tbody { @for (y, left) in lefts.keys().take(height).enumerate() { tr {
                    @if down.is_some() { th scope="row" { (shortened(left, 30)) } }
                    @for x in 0..width {
                        @let own = cells.get(&(y, x)).map(|all| shortened(&all.join(", "), 40));
                        td class=[own.as_ref().map(|own| palette.class(own))] { (own.as_deref().unwrap_or("")) }
                    }
                } } }
            } }
            figcaption {
                @if let Some(inside) = inside { (columns.name(inside)) " by " }
                @if let Some(down) = down { (columns.name(down)) " and " }
                (columns.name(across)) "."
                (omission(height, lefts.len(), "rows")) (omission(width, tops.len(), "columns"))
            }
        }
    })
}
