//! Queries that measure how near a solution is to breaking a `CHECK`.
//!
//! `NOT EXISTS (SELECT … HAVING SUM(kg) > 20)` has no row in a solution. Without its comparison, and with the two sides
//! as further columns, it has a row for each group, which says how much of the 20 is used.

use super::grouping::has_aggregate;
use crate::base::Comparison;
use crate::syntax::sql::Renderer;
use crate::syntax::sql::tree::{CoreKind, Expr, ExprKind, Item, Query, Select};

/// Each gauge repeats the text of its query, so a condition of very many parts gets only this many.
const MOST_GAUGES: usize = 4;

pub struct Gauge {
    /// Its last two columns are the sides. Any before them say where they were measured.
    pub sql: String,
    /// How the first side must compare with the second.
    pub comparison: Comparison,
    /// That comparison, in the user's words.
    pub text: String,
}

/// A comparison that has to hold.
struct Limit<'a>(&'a Expr, Comparison, &'a Expr);

/// The limits that all hold if the condition has the truth value `wanted`.
fn limits(condition: &Expr, wanted: bool) -> Vec<Limit<'_>> {
    match &*condition.kind {
        ExprKind::Compare(comparison, left, right) => {
            let comparison = if wanted { *comparison } else { comparison.negated() };
            let is_measured = has_aggregate(condition, true);
            let is_limit = comparison.is_ordering() || (comparison == Comparison::Eq && is_measured);
            let is_row = [left, right].iter().any(|side| matches!(*side.kind, ExprKind::Row(_)));
            // `a.id < b.id` only keeps a pair from being met twice.
            let is_pair_order = left.column_name().zip(right.column_name()).is_some_and(|(a, b)| a.key() == b.key());
            Vec::from_iter((is_limit && !is_row && !is_pair_order).then_some(Limit(left, comparison, right)))
        }
        ExprKind::Between { negated, value, low, high } if *negated != wanted => {
            vec![Limit(value, Comparison::Ge, low), Limit(value, Comparison::Le, high)]
        }
        ExprKind::Or(parts) if !wanted => parts.iter().flat_map(|part| limits(part, false)).collect(),
        ExprKind::Not(inner) => limits(inner, !wanted),
        _ => Vec::new(),
    }
}

fn gauge(renderer: &Renderer, Limit(left, comparison, right): &Limit, sql: String) -> Gauge {
    let text = format!("{} {} {}", renderer.written(left.span), comparison.symbol(), renderer.written(right.span));
    Gauge { sql, comparison: *comparison, text }
}

pub fn of(renderer: &Renderer, check: &Expr) -> Vec<Gauge> {
    let of_conjunct = |conjunct: &Expr| match &*conjunct.kind {
        ExprKind::Not(inner) if let ExprKind::Exists(query) = &*inner.kind => of_query(renderer, query),
        ExprKind::Quantified { comparison, all: true, value, query } if comparison.is_ordering() => {
            let sql = format!("SELECT {}, q.* FROM ({}) AS q", renderer.expr(value), renderer.query(query));
            vec![Gauge { sql, comparison: *comparison, text: renderer.written(conjunct.span) }]
        }
        _ => {
            let sql = |limit: &Limit| format!("SELECT {}, {}", renderer.expr(limit.0), renderer.expr(limit.2));
            limits(conjunct, true).iter().map(|limit| gauge(renderer, limit, sql(limit))).collect()
        }
    };
    check.conjuncts().iter().flat_map(of_conjunct).collect()
}

/// Of the conditions of a query that must have no row, those on totals are its limits, or else all that compare amounts.
fn of_query(renderer: &Renderer, query: &Query) -> Vec<Gauge> {
    let (CoreKind::Select(select), [], None) = (&query.first.kind, &query.rest[..], &query.limit) else {
        return Vec::new();
    };
    let is_filtered_before_grouping = select.having.is_none() && !select.group.is_empty();
    let condition = select.having.as_ref().or(select.filter.as_ref());
    let Some(condition) = condition.filter(|_| !is_filtered_before_grouping) else { return Vec::new() };
    let candidates = condition.conjuncts().iter().filter(|part| !limits(part, false).is_empty());
    let has_total = candidates.clone().any(|part| has_aggregate(part, true));
    let chosen = candidates.filter(|part| has_aggregate(part, true) == has_total).take(MOST_GAUGES);
    chosen.flat_map(|part| without(renderer, (query, select, condition), part)).collect()
}

/// The query without one `part` of its condition, once for each limit in that part.
fn without(renderer: &Renderer, (query, select, condition): (&Query, &Select, &Expr), part: &Expr) -> Vec<Gauge> {
    let others = condition.conjuncts().iter().filter(|other| other.span != part.span);
    let rest = others.fold("1 = 1".to_owned(), |rest, other| format!("{rest} AND ({})", renderer.expr(other)));
    let measure = |limit: &Limit| {
        let sides = [limit.0, limit.2].map(|side| renderer.expr(unaliased(select, side)));
        let mut replaced = vec![(condition.span, rest.clone())];
        // `SELECT 1` would not say which row is meant.
        if let ([Item::Expr(only, None)], None) = (&select.items[..], &select.having) {
            replaced.extend(matches!(*only.kind, ExprKind::Literal(_)).then(|| (only.span, "*".to_owned())));
        }
        renderer.query_showing(query, &sides, replaced).map(|sql| gauge(renderer, limit, sql))
    };
    limits(part, false).iter().take(MOST_GAUGES).filter_map(measure).collect()
}

/// SQLite lets `HAVING` name a column of the select list, which the list itself cannot do.
fn unaliased<'a>(select: &'a Select, side: &'a Expr) -> &'a Expr {
    let ExprKind::Column(path) = &*side.kind else { return side };
    let named = select.items.iter().find_map(|item| match (item, &path[..]) {
        (Item::Expr(expr, Some(alias)), [name]) if alias.key() == name.key() && select.having.is_some() => Some(expr),
        _ => None,
    });
    named.unwrap_or(side)
}
