//! `ABS(a.x - b.x) + ABS(a.y - b.y) = 1` makes SQLite try all pairs when it re-checks a solution. For whole numbers it
//! implies `a.x IN (b.x - 1, b.x, b.x + 1)`, which an index serves, so the re-check may say that too.

use super::binder::Binder;
use crate::base::{Comparison, Datum, Operator};
use crate::syntax::sql::tree::{Expr, ExprKind};

const FURTHEST: i64 = 8;

/// The pairs of columns in a sum of absolute differences.
fn differences(expr: &Expr) -> Option<Vec<[&Expr; 2]>> {
    match &*expr.kind {
        ExprKind::Arithmetic(Operator::Add, left, right) => Some([differences(left)?, differences(right)?].concat()),
        ExprKind::Call(call)
            if call.name.key() == "abs"
                && let [only] = &call.arguments[..]
                && let ExprKind::Arithmetic(Operator::Subtract, a, b) = &*only.kind =>
        {
            Some(vec![[a, b]])
        }
        _ => None,
    }
}

fn qualifier(expr: &Expr) -> Option<String> {
    if let ExprKind::Column(names) = &*expr.kind
        && let [table, _] = &names[..]
    {
        Some(table.key())
    } else {
        None
    }
}

impl<'a> Binder<'a> {
    /// All differences must be between the same two rows, so that an outer join makes all of them NULL or none.
    pub(super) fn note_distance(
        &mut self,
        whole: &Expr,
        comparison: Comparison,
        distance: &'a Expr,
        bound: &Expr,
    ) -> Option<()> {
        let ExprKind::Literal(Datum::Int(reach @ 0..=FURTHEST)) = *bound.kind else { return None };
        let pairs = differences(distance).filter(|_| {
            !self.is_postgres() && matches!(comparison, Comparison::Eq | Comparison::Le | Comparison::Lt)
        })?;
        let rows = |pair: &[&Expr; 2]| {
            pair.iter().map(|own| qualifier(own)).collect::<Option<std::collections::BTreeSet<_>>>()
        };
        pairs.iter().all(|pair| rows(pair).is_some() && rows(pair) == rows(&pairs[0])).then_some(())?;
        let columns =
            pairs.iter().flatten().map(|column| self.value(column).ok()?.origin).collect::<Option<Vec<_>>>()?;
        self.lookups.extend(&columns);
        self.distances.extend(columns);
        let renderer = self.text.renderer;
        let near = pairs.iter().map(|[a, b]| {
            let around = Vec::from_iter((-reach..=reach).map(|step| format!("{} + {step}", renderer.plain(b.span))));
            format!("{} IN ({})", renderer.plain(a.span), around.join(", "))
        });
        renderer.imply(whole.span, Vec::from_iter(near).join(" AND "));
        Some(())
    }
}
