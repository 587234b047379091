//! Looks up the rows that can meet a join's inequalities, `BETWEEN`s, distances and disjunctions, in place of trying all.
//! It only narrows: every condition is still tested on the rows that it gives.

use std::rc::Rc;

use super::cell::Cell;
use super::grounder::Grounder;
use super::join_order::Step;
use super::table::Table;
use crate::base::{Comparison, Datum, Operator};
use crate::plan::{Cond, Function, Mention, Scalar, Var};

/// A smaller table is scanned faster than it is searched.
pub const FEWEST_ROWS: usize = 48;

/// A column of constants in ascending order, without its NULLs.
pub struct Sorted {
    rows: Vec<u32>,
    values: Vec<Datum>,
    /// If all are whole numbers, each row's.
    wholes: Option<Vec<i64>>,
}

/// A column's value is from the first to the second, where those are given.
type Window = (usize, Option<Datum>, Option<Datum>);

struct Lookup<'s, 'a> {
    step: &'s Step<'a>,
    table: &'s Table,
    /// With more rows than this, looking them up gains nothing.
    most: usize,
}

impl Table {
    fn sorted(&self, column: usize) -> Option<Rc<Sorted>> {
        let mut known = self.sorted.borrow_mut();
        known.resize(self.width, None);
        let build = || {
            let mut pairs = self
                .column(column)
                .zip(0..)
                .map(|(cell, row)| Some((cell.known()?, row)))
                .collect::<Option<Vec<_>>>()?;
            pairs.retain(|pair| !pair.0.is_null());
            pairs.sort_by(|a, b| a.0.order(b.0));
            let (values, rows): (Vec<_>, _) = pairs.into_iter().unzip();
            let whole = |cell: Cell| {
                if let Cell::Known(Datum::Int(value)) = cell { Some(value) } else { (cell == Cell::NULL).then_some(0) }
            };
            Some(Rc::new(Sorted { wholes: self.column(column).map(whole).collect(), rows, values }))
        };
        known[column].get_or_insert_with(build).clone()
    }
}

impl Lookup<'_, '_> {
    fn column(&self, variable: Var) -> Option<usize> {
        self.step.source.columns.iter().position(|own| *own == Some(variable))
    }

    /// Whether it reads only variables that are bound before this step.
    fn is_given(&self, scalar: &Scalar) -> bool {
        let mut is_given = true;
        scalar.visit(&mut |mention| {
            is_given &= matches!(mention, Mention::Variable(variable) if self.column(variable).is_none())
        });
        is_given
    }
}

fn shifted(end: Option<i64>, by: i64) -> Option<i64> {
    end?.checked_add(by)
}

impl<'a> Grounder<'a> {
    /// Those of `group`, in ascending order, that may meet the step's conditions. `None` stands for all rows.
    pub fn candidates(&mut self, step: &Step<'a>, table: &Table, group: Option<&[u32]>) -> Option<Vec<u32>> {
        let lookup = Lookup { step, table, most: group.map_or(table.len(), <[u32]>::len) / 2 };
        let mut rows = self.meeting(&lookup, &mut step.conditions.iter().copied())?;
        rows.retain(|row| group.is_none_or(|group| group.binary_search(row).is_ok()));
        rows.sort_unstable();
        rows.dedup();
        Some(rows)
    }

    fn meeting(&mut self, lookup: &Lookup, conditions: &mut dyn Iterator<Item = &'a Cond>) -> Option<Vec<u32>> {
        let (mut windows, mut unions) = (Vec::new(), Vec::new());
        for condition in conditions {
            match condition {
                Cond::Compare(comparison, a, b) => {
                    [(*comparison, a, b), (comparison.mirrored(), b, a)].into_iter().for_each(
                        |(comparison, own, other)| _ = self.window(lookup, comparison, own, other, &mut windows),
                    );
                }
                Cond::Any(cases) => unions.push(cases),
                _ => {}
            }
        }
        let by_cases = unions.into_iter().filter_map(|cases| {
            cases.iter().map(|case| self.meeting(lookup, &mut case.conjuncts().iter())).collect::<Option<Vec<_>>>()
        });
        by_cases.map(|each| each.concat()).chain(within(lookup, &windows)).min_by_key(Vec::len)
    }

    fn given(&mut self, lookup: &Lookup, scalar: &'a Scalar) -> Option<Datum> {
        lookup.is_given(scalar).then(|| self.value(scalar).ok()?.known())?
    }

    fn window(
        &mut self,
        lookup: &Lookup,
        comparison: Comparison,
        own: &'a Scalar,
        other: &'a Scalar,
        windows: &mut Vec<Window>,
    ) -> Option<()> {
        let bound = (comparison != Comparison::Ne && !lookup.is_given(own)).then(|| self.given(lookup, other))??;
        let (low, high) = (
            !matches!(comparison, Comparison::Lt | Comparison::Le),
            !matches!(comparison, Comparison::Gt | Comparison::Ge),
        );
        match (own, bound) {
            (Scalar::Var(variable), _) => {
                windows.push((lookup.column(*variable)?, low.then_some(bound), high.then_some(bound)))
            }
            (_, Datum::Int(bound)) if self.is_whole(lookup, own) => {
                self.invert(lookup, own, low.then_some(bound), high.then_some(bound), windows)?
            }
            _ => {}
        }
        Some(())
    }

    /// Whether it is made of whole numbers by the operators that [`Grounder::invert`] knows.
    fn is_whole(&mut self, lookup: &Lookup, scalar: &'a Scalar) -> bool {
        match scalar {
            _ if lookup.is_given(scalar) => matches!(self.given(lookup, scalar), Some(Datum::Int(_))),
            Scalar::Var(variable) => lookup
                .column(*variable)
                .and_then(|column| lookup.table.sorted(column))
                .is_some_and(|own| own.wholes.is_some()),
            Scalar::Arithmetic(Operator::Add | Operator::Subtract, operands) => {
                operands.iter().all(|own| self.is_whole(lookup, own))
            }
            Scalar::Call(Function::Abs | Function::Operand | Function::NumericAffinity, arguments) => {
                arguments.iter().all(|own| self.is_whole(lookup, own))
            }
            _ => false,
        }
    }

    /// What a whole expression's being from `low` to `high` says of the columns in it.
    fn invert(
        &mut self,
        lookup: &Lookup,
        scalar: &'a Scalar,
        low: Option<i64>,
        high: Option<i64>,
        windows: &mut Vec<Window>,
    ) -> Option<()> {
        let negated = |end: Option<i64>| end?.checked_neg();
        match scalar {
            Scalar::Var(variable) => {
                windows.push((lookup.column(*variable)?, low.map(Datum::Int), high.map(Datum::Int)))
            }
            Scalar::Call(Function::Abs, arguments) => {
                self.invert(lookup, arguments.first()?, negated(high), high, windows)?
            }
            Scalar::Call(_, arguments) => self.invert(lookup, arguments.first()?, low, high, windows)?,
            Scalar::Arithmetic(operator, operands) => {
                match (operator, self.given(lookup, &operands[0]), self.given(lookup, &operands[1])) {
                    (Operator::Add, Some(Datum::Int(by)), _) => {
                        self.invert(lookup, &operands[1], shifted(low, by.checked_neg()?), shifted(high, -by), windows)?
                    }
                    (Operator::Add, _, Some(Datum::Int(by))) => {
                        self.invert(lookup, &operands[0], shifted(low, by.checked_neg()?), shifted(high, -by), windows)?
                    }
                    (Operator::Subtract, Some(Datum::Int(from)), _) => self.invert(
                        lookup,
                        &operands[1],
                        shifted(negated(high), from),
                        shifted(negated(low), from),
                        windows,
                    )?,
                    (Operator::Subtract, _, Some(Datum::Int(by))) => {
                        self.invert(lookup, &operands[0], shifted(low, by), shifted(high, by), windows)?
                    }
                    (Operator::Add, ..) if operands.iter().all(is_magnitude) => {
                        operands.iter().for_each(|own| _ = self.invert(lookup, own, None, high, windows))
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Some(())
    }
}

/// Whether it is a sum of absolute values, and so not negative.
fn is_magnitude(scalar: &Scalar) -> bool {
    match scalar {
        Scalar::Call(Function::Abs, _) => true,
        Scalar::Call(Function::Operand, arguments) => arguments.iter().all(is_magnitude),
        Scalar::Arithmetic(Operator::Add, operands) => operands.iter().all(is_magnitude),
        _ => false,
    }
}

/// Goes through the rows of the column whose windows leave fewest, and keeps those that are in all windows.
fn within(&Lookup { table, most, .. }: &Lookup, windows: &[Window]) -> Option<Vec<u32>> {
    let is_above = |value: Datum, end: Option<Datum>| end.is_some_and(|end| value.order(end).is_gt());
    let is_below = |value: Datum, end: Option<Datum>| end.is_some_and(|end| value.order(end).is_lt());
    let stretch = |&(column, ..): &Window| {
        let (sorted, own) = (table.sorted(column)?, windows.iter().filter(move |window| window.0 == column));
        let first =
            own.clone().map(|window| sorted.values.partition_point(|&value| is_below(value, window.1))).max()?;
        let end = own.map(|window| sorted.values.partition_point(|&value| !is_above(value, window.2))).min()?;
        Some((first..end.max(first), sorted))
    };
    let (range, sorted) =
        windows.iter().filter_map(stretch).min_by_key(|own| own.0.len()).filter(|own| own.0.len() <= most)?;
    let mut rows = sorted.rows[range].to_vec();
    for &(column, low, high) in windows {
        let end = |end: Option<Datum>, far: i64| if let Some(Datum::Int(own)) = end { own } else { far };
        if let Some(wholes) = table.sorted(column).as_ref().and_then(|own| own.wholes.as_ref()) {
            let window = end(low, i64::MIN)..=end(high, i64::MAX);
            rows.retain(|&row| window.contains(&wholes[row as usize]));
        }
    }
    Some(rows)
}
