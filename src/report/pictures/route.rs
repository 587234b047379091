//! A map, for rows with coordinates: routes if the rows have an order or a successor, and else points by group.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::columns::{Columns, ORDERS, WORKERS, amount};
use super::{MOST_SHAPES, Palette, omission, text};
use crate::base::Value;
use crate::report::axis::Axis;
use crate::report::shortened;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 380.0;
const MARGIN: f64 = 24.0;
const MOST_LABELS: usize = 60;

/// Where each row is drawn, with one scale for both directions.
fn points(rows: &[&[Value]], [x, y]: [usize; 2], is_globe: bool) -> Vec<(f64, f64)> {
    let read = |row: &[Value], at: usize| amount(&row[at]).unwrap_or(0.0);
    let [across, up] = [x, y].map(|at| Axis::over(rows.iter().map(|row| read(row, at)), [0.0, 1.0]));
    // Meridians draw together towards the poles.
    let squeeze = if is_globe { ((up.low + up.high) / 2.0).to_radians().cos().abs().max(0.1) } else { 1.0 };
    let (wide, high) = ((across.high - across.low) * squeeze, up.high - up.low);
    let scale = (WIDTH / wide).min(HEIGHT / high);
    let (left, top) = (460.0 - wide * scale / 2.0, MARGIN + (HEIGHT - high * scale) / 2.0);
    let across = Axis::over([across.low, across.high], [left, left + wide * scale]);
    let up = Axis::over([up.low, up.high], [top + high * scale, top]);
    rows.iter().map(|row| (across.pixel(read(row, x)), up.pixel(read(row, y)))).collect()
}

/// The rows of each group, in order.
fn in_order(rows: &[&[Value]], group: Option<usize>, order: usize) -> Vec<Vec<usize>> {
    let mut sorted = Vec::from_iter(0..rows.len());
    sorted.sort_by_key(|&at| amount(&rows[at][order]).map(|own| own as i64));
    let mut routes = IndexMap::<String, Vec<usize>>::new();
    sorted.into_iter().for_each(|at| routes.entry(text(rows[at], group)).or_default().push(at));
    routes.into_values().collect()
}

/// Each row with the one that it names as its successor, by the first column that has all of those names.
fn legs(columns: &Columns, rows: &[&[Value]], taken: &[usize]) -> Option<Vec<Vec<usize>>> {
    let next = columns.named("next succ successor to").next()?;
    columns.besides(taken).filter(|&at| at != next && !columns.repeats(at)).find_map(|key| {
        let by_key = IndexMap::<String, usize>::from_iter(rows.iter().map(|row| row[key].to_string()).zip(0..));
        let leaving = (0..rows.len()).filter(|&at| rows[at][next] != Value::Null);
        leaving.map(|at| Some(vec![at, *by_key.get(&rows[at][next].to_string())?])).collect()
    })
}

pub fn draw(columns: &Columns) -> Option<Markup> {
    let numeric = |wanted| columns.named(wanted).find(|&at| columns.is_numeric(at));
    let globe = numeric("lon lng longitude long").zip(numeric("lat latitude"));
    let (x, y) = globe.or(numeric("x").zip(numeric("y"))).filter(|(x, y)| x != y)?;
    let order = columns.named(ORDERS).find(|&at| columns.is_whole(at) && at != x && at != y);
    let taken = Vec::from_iter([x, y].into_iter().chain(order));
    let is_group = |at: &usize| !taken.contains(at) && columns.repeats(*at);
    let unnamed = || columns.besides(&taken).filter(|at| order.is_none() && is_group(at)).last();
    let group = columns.named(WORKERS).find(is_group).or_else(unnamed);
    let name = columns.label(&Vec::from_iter(taken.iter().copied().chain(group)));
    let rows = Vec::from_iter(columns.table.rows().take(MOST_SHAPES));
    let (points, mut palette) = (points(&rows, [x, y], globe.is_some()), Palette::default());
    let paths = order.map(|order| in_order(&rows, group, order)).or_else(|| legs(columns, &rows, &taken));
    let corners =
        |path: &[usize]| String::from_iter(path.iter().map(|&at| format!("{},{} ", points[at].0, points[at].1)));
    Some(html! {
        figure.route {
            svg viewBox={ "0 0 920 " (HEIGHT + 2.0 * MARGIN) } role="img" aria-label="A map" {
                @for path in paths.iter().flatten() {
                    polyline.(palette.class(&text(rows[path[0]], group))) points=(corners(path)) {}
                }
                @for (row, (x, y)) in rows.iter().zip(&points) {
                    circle.(palette.class(&text(row, group))) cx=(x) cy=(y) r="4.5" { title { (columns.tip(row)) } }
                    @if rows.len() <= MOST_LABELS {
                        text x=(x + 7.0) y=(y - 7.0) {
                            @if order.is_some() { (text(row, order)) " " }
                            (shortened(&text(row, name), 12))
                        }
                    }
                }
            }
            figcaption {
                "Each point is a row, at its " (columns.name(x)) " and " (columns.name(y))
                @if let Some(order) = order { ", joined in the order of " (columns.name(order)) }
                "." (omission(rows.len(), columns.table.rows().len(), "rows")) (palette.legend())
            }
        }
    })
}
