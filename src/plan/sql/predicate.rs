//! SQL expressions as conditions, each compiled to when it is TRUE and when it is FALSE.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::binder::{Binder, Collating, Truth, Typed, refuse};
use crate::base::error::plural;
use crate::base::{Comparison, Datum, Error, Result, Span};
use crate::database::{Class, ColumnType};
use crate::plan::{Cond, Function, RelationId, Scalar};
use crate::syntax::sql::tree::{CoreKind, Expr, ExprKind, Item, Query};

impl Truth {
    pub fn two_valued(yes: Cond) -> Truth {
        Truth { no: yes.clone().negated(), yes }
    }

    fn compare(comparison: Comparison, left: Scalar, right: Scalar) -> Truth {
        Truth {
            no: Cond::Compare(comparison.negated(), left.clone(), right.clone()),
            yes: Cond::Compare(comparison, left, right),
        }
    }

    fn negated_if(self, negated: bool) -> Truth {
        if negated { Truth { yes: self.no, no: self.yes } } else { self }
    }

    fn all(parts: impl IntoIterator<Item = Truth>) -> Truth {
        let (yes, no): (Vec<Cond>, Vec<Cond>) = parts.into_iter().map(|part| (part.yes, part.no)).unzip();
        Truth { yes: Cond::all(yes), no: Cond::any(no) }
    }

    fn any(parts: impl IntoIterator<Item = Truth>) -> Truth {
        Truth::all(parts.into_iter().map(|part| part.negated_if(true))).negated_if(true)
    }
}

/// The comparison of `IN`, `ANY` or `ALL`, and whether it must hold for all rows.
pub fn quantifier(expr: &Expr) -> (Comparison, bool) {
    match *expr.kind {
        ExprKind::Quantified { comparison, all, .. } => (comparison, all),
        ExprKind::InQuery { negated: true, .. } => (Comparison::Ne, true),
        _ => (Comparison::Eq, false),
    }
}

fn same_width(left: usize, right: usize, span: Span) -> Result<()> {
    if left == right {
        return Ok(());
    }
    Err(Error::input(format!("this compares {} with {}", plural(left, "column"), plural(right, "column"))).at(span))
}

fn fields(row: &Expr) -> Vec<&Expr> {
    if let ExprKind::Row(parts) = &*row.kind { parts.iter().collect() } else { vec![row] }
}

/// The expressions that a plain `SELECT` gives; none for any other query.
fn selected(query: &Query) -> Vec<&Expr> {
    let (CoreKind::Select(select), []) = (&query.first.kind, &query.rest[..]) else { return Vec::new() };
    let each = select.items.iter().map(|item| if let Item::Expr(expr, _) = item { Some(expr) } else { None });
    each.collect::<Option<_>>().unwrap_or_default()
}

impl<'a> Binder<'a> {
    pub(super) fn truth(&mut self, expr: &'a Expr) -> Result<Truth> {
        match self.repeated_key(expr) {
            Some(key) => Ok(self.nonzero(key, expr.span)),
            None => self.condition(expr),
        }
    }

    fn nonzero(&mut self, typed: Typed, span: Span) -> Truth {
        let typed = self.shared(typed, span);
        Truth::compare(
            Comparison::Ne,
            if typed.numeric { typed.value } else { typed.value.through(Function::Operand) },
            Scalar::int(0),
        )
    }

    pub(super) fn shared_row(&mut self, expr: &'a Expr) -> Result<Vec<Typed>> {
        Ok(self.row(expr)?.into_iter().map(|typed| self.shared(typed, expr.span)).collect())
    }

    /// A `real` that meets a sum is read as the decimal that it shows, as the terms of the sum were. Widened, 345.9 would
    /// be 345.899993896, which no sum of cents equals. Each row comes with the expressions that spell it, if any do.
    fn meet_sums(&mut self, rows: &mut [(&mut Vec<Typed>, Vec<&Expr>)]) {
        for at in 0..rows.iter().map(|row| row.0.len()).min().unwrap_or(0) {
            let meets_sum = rows.iter().any(|row| row.0[at].kind.is_reckoned);
            for (row, written) in rows.iter_mut().filter(|(row, written)| meets_sum && row.len() == written.len()) {
                if row[at].kind.is_float4() {
                    self.text.renderer.read_as_decimal(written[at].span);
                    row[at].kind = super::types::reckoned();
                }
            }
        }
    }

    fn compared_rows(&mut self, sides: &[&'a Expr]) -> Result<Vec<Vec<Typed>>> {
        let mut rows = sides.iter().map(|side| self.shared_row(side)).collect::<Result<Vec<_>>>()?;
        self.meet_sums(&mut Vec::from_iter(rows.iter_mut().zip(sides.iter().map(|side| fields(side)))));
        Ok(rows)
    }

    pub(super) fn condition(&mut self, expr: &'a Expr) -> Result<Truth> {
        let span = expr.span;
        self.check_precedence(expr)?;
        let mut each = |parts: &'a [Expr]| parts.iter().map(|part| self.truth(part)).collect::<Result<Vec<_>>>();
        match &*expr.kind {
            ExprKind::And(parts) => each(parts).map(Truth::all),
            ExprKind::Or(parts) => each(parts).map(Truth::any),
            ExprKind::Not(inner) => Ok(self.truth(inner)?.negated_if(true)),
            ExprKind::Compare(comparison, left, right) => {
                self.note_distance(expr, *comparison, left, right);
                let rows = self.compared_rows(&[left, right])?;
                self.compare_rows(*comparison, &rows[0], &rows[1], span)
            }
            // A composite value is NULL if all its fields are, and NOT NULL if none is.
            ExprKind::Is { negated, left, right }
                if self.is_postgres()
                    && matches!(*right.kind, ExprKind::Literal(Datum::Null))
                    && !self
                        .text
                        .renderer
                        .plain(Span { start: left.span.end, ..span })
                        .to_uppercase()
                        .contains("DISTINCT")
                    && let Ok(typed) = self.value(left)
                    && typed.kind.class == Class::Foreign =>
            {
                let verdict = self.ask(if *negated { "{} IS NOT NULL" } else { "{} IS NULL" }, &[&typed], span)?;
                Ok(self.nonzero(verdict, span))
            }
            ExprKind::Is { negated, left, right } => {
                Ok(Truth::two_valued(self.identical(left, right, span)?).negated_if(*negated))
            }
            ExprKind::Between { negated, value, low, high } => {
                let rows = self.compared_rows(&[value, low, high])?;
                let bounds = [
                    self.compare_rows(Comparison::Ge, &rows[0], &rows[1], span)?,
                    self.compare_rows(Comparison::Le, &rows[0], &rows[2], span)?,
                ];
                Ok(Truth::all(bounds).negated_if(*negated))
            }
            ExprKind::InList { negated, value, items } => Ok(self.in_list(value, items, span)?.negated_if(*negated)),
            ExprKind::Exists(query) => {
                let exists = |binder: &mut Self| Ok(Truth::two_valued(Cond::Exists(binder.query(query)?.relation)));
                self.or_delegated(expr, exists, |binder, typed| binder.nonzero(typed, span))
            }
            ExprKind::InQuery { value, query, .. } | ExprKind::Quantified { value, query, .. } => {
                let (left, (comparison, all)) = (self.shared_row(value)?, quantifier(expr));
                let comparison = if all { comparison.negated() } else { comparison };
                let quantified = |binder: &mut Self| {
                    Ok(binder.for_some_row((&left, value), comparison, query, span)?.negated_if(all))
                };
                self.or_delegated(expr, quantified, |binder, typed| binder.nonzero(typed, span))
            }
            _ => {
                let mut typed = self.value(expr)?;
                if self.is_postgres() && typed.kind.class != Class::Boolean {
                    typed = self.ask("NOT NOT {}", &[&typed], span)?;
                }
                Ok(self.nonzero(typed, span))
            }
        }
    }

    /// The grammar has SQLite's precedences. PostgreSQL would read `a = b IN (…)` as `a = (b IN (…))`.
    fn check_precedence(&self, expr: &Expr) -> Result<()> {
        let (ExprKind::Between { value, .. } | ExprKind::InList { value, .. } | ExprKind::InQuery { value, .. }) =
            &*expr.kind
        else {
            return Ok(());
        };
        if self.is_postgres() && matches!(*value.kind, ExprKind::Compare(..)) && value.span.start == expr.span.start {
            return Err(refuse("a comparison directly before IN or BETWEEN", expr.span).hint("add parentheses"));
        }
        Ok(())
    }

    fn compare(&mut self, comparison: Comparison, left: &Typed, right: &Typed, span: Span) -> Result<Truth> {
        match self.comparable(comparison, left, right, span)? {
            Some([left, right]) => Ok(Truth::compare(comparison, left, right)),
            None => self
                .ask(&format!("{{}} {} {{}}", comparison.symbol()), &[left, right], span)
                .map(|verdict| self.nonzero(verdict, span)),
        }
    }

    pub(super) fn compare_rows(
        &mut self,
        comparison: Comparison,
        left: &[Typed],
        right: &[Typed],
        span: Span,
    ) -> Result<Truth> {
        same_width(left.len(), right.len(), span)?;
        let mut pairwise = |comparison| {
            left.iter().zip(right).map(|(a, b)| self.compare(comparison, a, b, span)).collect::<Result<Vec<_>>>()
        };
        match comparison {
            Comparison::Eq => return pairwise(comparison).map(Truth::all),
            _ if comparison == Comparison::Ne || left.len() == 1 => return pairwise(comparison).map(Truth::any),
            _ => {}
        }
        // Rows are ordered by their first pair that differs.
        let (equal, mut ordered) = (pairwise(Comparison::Eq)?, pairwise(comparison)?);
        let last = ordered.remove(left.len() - 1);
        Ok(ordered.into_iter().zip(equal).rev().fold(last, |rest, (own, equal)| {
            let decide = |now: Cond, later: Cond| {
                Cond::any([Cond::all([equal.no.clone(), now]), Cond::all([equal.yes.clone(), later])])
            };
            Truth { yes: decide(own.yes, rest.yes), no: decide(own.no, rest.no) }
        }))
    }

    fn identical(&mut self, left: &'a Expr, right: &'a Expr, span: Span) -> Result<Cond> {
        if let Some(wanted) = self.truth_word(right) {
            let truth = self.truth(left)?.negated_if(!wanted).yes;
            // As a subquery, so that nested tests do not double the plan at each level.
            return Ok(if matches!(truth, Cond::All(_) | Cond::Any(_)) {
                Cond::Exists(self.plan.select(Vec::new(), truth, Vec::new(), span))
            } else {
                truth
            });
        }
        if matches!(*right.kind, ExprKind::Literal(Datum::Null))
            || (self.is_postgres() && self.text.renderer.plain(right.span).eq_ignore_ascii_case("unknown"))
        {
            let left = self.shared_row(left)?;
            return same_width(left.len(), 1, span).map(|()| Cond::IsNull(left[0].value.clone()));
        }
        let rows = self.compared_rows(&[left, right])?;
        let (left, right) = (&rows[0], &rows[1]);
        same_width(left.len(), right.len(), span)?;
        let mut pair = |(a, b): (&Typed, &Typed)| match self.comparable(Comparison::Eq, a, b, span)? {
            Some([a, b]) => Ok(Cond::Identical(a, b)),
            None => {
                self.ask("{} IS NOT DISTINCT FROM {}", &[a, b], span).map(|verdict| self.nonzero(verdict, span).yes)
            }
        };
        left.iter().zip(right).map(&mut pair).collect::<Result<Vec<_>>>().map(Cond::all)
    }

    fn in_list(&mut self, value: &'a Expr, items: &'a [Expr], span: Span) -> Result<Truth> {
        if let [only] = items
            && let ExprKind::Subquery(query) = &*only.kind
        {
            let left = self.shared_row(value)?;
            return self.for_some_row((&left, value), Comparison::Eq, query, span);
        }
        let mut rows = self.compared_rows(&Vec::from_iter([value].into_iter().chain(items)))?;
        let left = rows.remove(0);
        let (mut tested, mut constants, mut others) = (None, FxHashSet::default(), Vec::new());
        for (item, mut right) in items.iter().zip(rows) {
            if let ([only], false) = (&mut right[..], self.is_postgres()) {
                // SQLite gives the items of a list neither affinity nor collation.
                (only.kind, only.collating) = (ColumnType::COMPUTED, Collating::Default);
            }
            let truth = self.compare_rows(Comparison::Eq, &left, &right, item.span)?;
            match truth.yes {
                Cond::Compare(Comparison::Eq, own, Scalar::Const(constant))
                    if !constant.is_null() && tested.as_ref().is_none_or(|first| *first == own) =>
                {
                    tested = Some(own);
                    constants.insert(constant.key());
                }
                _ => others.push(truth),
            }
        }
        let among = tested.map(|own| {
            let yes = Cond::Among(own.clone(), Rc::new(constants));
            Truth { no: Cond::all([Cond::IsNull(own).negated(), yes.clone().negated()]), yes }
        });
        Ok(Truth::any(among.into_iter().chain(others)))
    }

    /// `left comparison ANY (query)`.
    fn for_some_row(
        &mut self,
        (left, written): (&[Typed], &Expr),
        comparison: Comparison,
        query: &'a Query,
        span: Span,
    ) -> Result<Truth> {
        let bound = self.operand(query)?;
        let (source, variables) = self.plan.source(bound.relation);
        let mut right: Vec<Typed> = variables
            .iter()
            .zip(&bound.columns)
            .map(|(&variable, column)| Typed::column(Scalar::Var(variable), column.kind))
            .collect();
        let mut left = left.to_vec();
        self.meet_sums(&mut [(&mut left, fields(written)), (&mut right, selected(query))]);
        let test = self.compare_rows(comparison, &left, &right, span)?;
        let undecided = test.no.negated();
        let exists = |binder: &mut Self, relation: RelationId, filter: Cond| {
            let source = crate::plan::Source { relation, ..source.clone() };
            Cond::Exists(binder.plan.select(vec![source], filter, Vec::new(), span))
        };
        let yes = exists(self, bound.relation, test.yes);
        if comparison != Comparison::Eq {
            return Ok(Truth { yes, no: exists(self, bound.relation, undecided).negated() });
        }
        // An equality is undecided only through a NULL. Taking those cases apart lets the usual one use an index.
        let has_null = |row: &[Typed]| Cond::any(row.iter().map(|typed| Cond::IsNull(typed.value.clone())));
        let incomplete = self.plan.select(vec![source.clone()], has_null(&right), Scalar::variables(&variables), span);
        let undecided = if left.len() == 1 { Cond::TRUE } else { undecided };
        let unknown = [
            exists(self, incomplete, undecided.clone()),
            Cond::all([has_null(&left), exists(self, bound.relation, undecided)]),
        ];
        Ok(Truth { no: Cond::any([yes.clone()].into_iter().chain(unknown)).negated(), yes })
    }
}
