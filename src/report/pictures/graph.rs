//! A graph, for rows with two ends. The nodes stand on a circle in depth-first order, which keeps paths and cycles plain.

use indexmap::IndexSet;
use maud::{Markup, html};

use super::columns::Columns;
use super::omission;
use crate::base::Value;
use crate::report::axis::tenths;
use crate::report::shortened;

/// Words for the two ends, and whether the edge leads from the first to the second.
const ENDS: [(&str, &str, bool); 12] = [
    ("from", "to", true),
    ("source", "target", true),
    ("src", "dst", true),
    ("src", "dest", true),
    ("origin", "destination", true),
    ("origin", "dest", true),
    ("tail", "head", true),
    ("parent", "child", true),
    ("f", "t", true),
    ("u", "v", false),
    ("a", "b", false),
    ("one", "other", false),
];
const MOST_EDGES: usize = 400;
const MOST_LABELS: usize = 80;
const CENTRE: (f64, f64) = (460.0, 230.0);
const RADIUS: f64 = 185.0;

fn ends(columns: &Columns) -> Option<(usize, usize, bool)> {
    let by_words = ENDS.iter().find_map(|&(from, to, is_directed)| {
        Some((columns.named(from).next()?, columns.named(to).next()?, is_directed))
    });
    let by_successor = || {
        let next = columns.named("next succ successor").next()?;
        let is_key = |&at: &usize| !columns.repeats(at) && columns.is_numeric(at) == columns.is_numeric(next);
        Some((columns.besides(&[next]).find(is_key)?, next, true))
    };
    // `node1` and `node2`.
    let by_numbers = || {
        let (first, second) = (columns.named("1").next()?, columns.named("2").next()?);
        let stem = |at: usize| columns.words[at].split_last().map(|own| own.1).filter(|stem| !stem.is_empty());
        (stem(first)? == stem(second)?).then_some((first, second, false))
    };
    by_words.or_else(by_successor).or_else(by_numbers).filter(|own| own.0 != own.1)
}

/// For each node, its place on the circle.
fn depth_first(nodes: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let (mut met, mut stack) = (IndexSet::new(), Vec::from_iter((0..nodes).rev()));
    while let Some(node) = stack.pop() {
        if met.insert(node) {
            stack.extend(edges.iter().filter(|edge| edge.1 == node).map(|edge| edge.0));
            stack.extend(edges.iter().filter(|edge| edge.0 == node).map(|edge| edge.1));
        }
    }
    (0..nodes).filter_map(|node| met.get_index_of(&node)).collect()
}

pub fn draw(columns: &Columns) -> Option<Markup> {
    let (from, to, is_directed) = ends(columns)?;
    let whole = || columns.table.rows().filter(|row| row[from] != Value::Null && row[to] != Value::Null);
    let (rows, mut nodes) = (Vec::from_iter(whole().take(MOST_EDGES)), IndexSet::new());
    let mut number = |value: &Value| nodes.insert_full(value.to_string()).0;
    let edges = Vec::from_iter(rows.iter().map(|row| (number(&row[from]), number(&row[to]))));
    let places = depth_first(nodes.len(), &edges);
    let angle = |node: usize| std::f64::consts::TAU * places[node] as f64 / nodes.len() as f64;
    let point = |node: usize, radius: f64| {
        (tenths(CENTRE.0 + 1.5 * radius * angle(node).sin()), tenths(CENTRE.1 - radius * angle(node).cos()))
    };
    Some(html! {
        figure.graph {
            svg viewBox="0 0 920 460" role="img" aria-label="A graph" {
                marker #arrow viewBox="0 0 10 10" refX="17" refY="5" markerWidth="8" markerHeight="8" orient="auto" {
                    path d="M0 1L10 5L0 9z" {}
                }
                @for (row, &(from, to)) in rows.iter().zip(&edges) {
                    @let (a, b) = (point(from, RADIUS), point(to, RADIUS));
                    line x1=(a.0) y1=(a.1) x2=(b.0) y2=(b.1) marker-end=[is_directed.then_some("url(#arrow)")] {
                        title { (columns.tip(row)) }
                    }
                }
                @for (node, name) in nodes.iter().enumerate() {
                    @let (at, beside) = (point(node, RADIUS), point(node, RADIUS + 15.0));
                    circle.c0 cx=(at.0) cy=(at.1) r="6" { title { (name) } }
                    @if nodes.len() <= MOST_LABELS {
                        @let side = angle(node).sin();
                        text.end[side < -0.1].middle[side.abs() <= 0.1] x=(beside.0) y=(beside.1 + 4.0) { (shortened(name, 20)) }
                    }
                }
            }
            figcaption {
                "Each line is a row, between its " (columns.name(from)) " and " (columns.name(to)) "."
                (omission(rows.len(), whole().count(), "rows"))
            }
        }
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_cycle_goes_round_the_circle() {
        assert_eq!(super::depth_first(4, &[(0, 2), (1, 3), (2, 1), (3, 0)]), [0, 2, 1, 3]);
    }
}
