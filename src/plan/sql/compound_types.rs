//! The affinities that SQLite gives the columns of a compound query. They decide whether `'2'` equals `2`.
//!
//! As a table, a column has the first affinity among its arms, unless another arm could give a value that this would
//! convert. As the operand of `IN` or of a comparison, it has the last arm's.

use super::binder::{Binder, Bound};
use crate::base::{Datum, Result};
use crate::database::{Class, Column, ColumnType};
use crate::syntax::sql::tree::{Core, CoreKind, Expr, ExprKind, Item, Query};

/// Whether SQLite thinks that an expression with no affinity could be text, or with `text` false, a number.
fn could_be(expr: &Expr, text: bool) -> bool {
    match &*expr.kind {
        ExprKind::Literal(Datum::Null) => false,
        ExprKind::Literal(value) => matches!(value, Datum::Text(_)) == text,
        ExprKind::Plus(inner) | ExprKind::Collate(inner, _) => could_be(inner, text),
        ExprKind::Case { branches, otherwise, .. } => {
            branches.iter().map(|branch| &branch.1).chain(otherwise).any(|result| could_be(result, text))
        }
        ExprKind::Call(_) | ExprKind::Column(_) | ExprKind::Subquery(_) | ExprKind::Parameter(_) => true,
        ExprKind::Other(_) => text,
        _ => !text,
    }
}

fn written(core: &Core, at: usize) -> Option<&Expr> {
    match &core.kind {
        CoreKind::Select(select) if select.items.iter().all(|item| matches!(item, Item::Expr(..))) => {
            if let Item::Expr(expr, _) = select.items.get(at)? {
                Some(expr)
            } else {
                None
            }
        }
        CoreKind::Values(rows) => rows.first()?.get(at),
        _ => None,
    }
}

/// The affinity of a column in a table, from each arm and its columns.
pub fn table_class(arms: &[(&Core, Vec<Column>)], at: usize) -> Class {
    let classes = || arms.iter().map(|(_, columns)| columns[at].kind.class);
    let first = classes().find(|&class| class != Class::Computed).unwrap_or(Class::Computed);
    let contradicts = |(arm, class): (&(&Core, _), Class)| match class {
        Class::Computed => written(arm.0, at).is_none_or(|expr| could_be(expr, first.is_numeric())),
        _ => class == Class::Untyped || class.is_numeric() != first.is_numeric(),
    };
    match first {
        Class::Computed => first,
        _ if arms.iter().zip(classes()).any(contradicts) => Class::Untyped,
        // A stored REAL column would turn the other arms' integers into floats.
        Class::Integer | Class::Real if classes().any(|class| class != first && class.is_numeric()) => Class::Numeric,
        Class::Real if classes().any(|class| class != first) => Class::Numeric,
        _ => first,
    }
}

impl<'a> Binder<'a> {
    /// A query whose columns are compared, and not read as a table's.
    pub(super) fn operand(&mut self, query: &'a Query) -> Result<Bound> {
        let mut bound = self.query(query)?;
        let Some((_, last)) = query.rest.last().filter(|_| !self.is_postgres()) else { return Ok(bound) };
        // The arms of a query that went to the database whole have not been looked at.
        let known = self.last_arms.remove(&last.span);
        let is_whole = known.is_none();
        let columns = known.or_else(|| Some(self.with_tables_of(query, |binder| binder.arm(last)).ok()?.0.columns));
        for (column, own) in bound.columns.iter_mut().zip(columns.into_iter().flatten()) {
            column.kind = ColumnType { is_mixed: is_whole || column.kind.class == Class::Untyped, ..own.kind };
        }
        Ok(bound)
    }
}
