//! `ORDER BY … LIMIT`: a row is kept if the number of present rows before it is in range. Ties are broken by the
//! rows' order here, so a tie that could change the result is a hazard.

use std::cmp::Ordering;

use super::cell::{Cell, Symbol};
use super::grounder::Grounder;
use super::table::Table;
use crate::base::{Comparison, Datum, Error, Result};
use crate::model::Lit;
use crate::plan::{Limit, Scalar, SortKey};

pub fn order(keys: &[SortKey], a: &[Cell], b: &[Cell]) -> Ordering {
    let each = keys.iter().zip(a.iter().zip(b)).map(|(key, (a, b))| {
        match (a.known().unwrap_or(Datum::Null), b.known().unwrap_or(Datum::Null)) {
            (a, b) if a.is_null() || b.is_null() => {
                if key.nulls_first {
                    b.is_null().cmp(&a.is_null())
                } else {
                    a.is_null().cmp(&b.is_null())
                }
            }
            (a, b) => {
                if key.descending {
                    b.order(a)
                } else {
                    a.order(b)
                }
            }
        }
    });
    each.fold(Ordering::Equal, Ordering::then)
}

impl<'a> Grounder<'a> {
    /// `None` for NULL or a negative number.
    fn amount(&mut self, amount: &'a Scalar) -> Result<Option<usize>> {
        match self.value(amount)?.key() {
            Cell::Known(Datum::Int(n)) => Ok(usize::try_from(n).ok()),
            Cell::NULL => Ok(None),
            Cell::Known(other) => Err(Error::input(format!("LIMIT and OFFSET take an integer, not {other}"))),
            _ => Err(Error::unsupported("a LIMIT or OFFSET that depends on a guess")),
        }
    }

    pub fn limit(&mut self, limit: &'a Limit, input: &Table) -> Result<Table> {
        let first = self.amount(&limit.offset)?.unwrap_or(0).min(input.len());
        let end = self.amount(&limit.count)?.map_or(input.len(), |count| first.saturating_add(count).min(input.len()));
        let width = input.width - limit.order.len();
        if [first, end, width] == [0, 1, 1]
            && let Some(table) = self.top(limit, input)?
        {
            return Ok(table);
        }
        let (kept, ties) = match (width..input.width).all(|column| input.is_known(column)) {
            true => self.limit_by_constants(&limit.order, input, [first, end])?,
            false => self.limit_by_comparisons(&limit.order, input, [first, end])?,
        };
        let ties = self.model.any(ties);
        self.hazard(ties, || {
            Error::unsupported("a LIMIT whose ties can change the result")
                .hint("add a column to ORDER BY that tells any two rows apart")
        });
        let mut table = Table::new(width);
        kept.into_iter().enumerate().for_each(|(row, kept)| table.push(kept, input.row(row)[..width].iter().copied()));
        Ok(table)
    }

    /// The first value in its own order is the least or the greatest, if none is NULL.
    fn top(&mut self, limit: &Limit, input: &Table) -> Result<Option<Table>> {
        let is_whole = |own: &Self, cell: Cell| match own.symbol(cell).as_deref() {
            Some(Symbol::Number(number)) => number.null == Lit::FALSE && number.real.node() == Lit::TRUE.node(),
            _ => matches!(cell, Cell::Choice(_) | Cell::Known(Datum::Int(_))),
        };
        let Some(key) =
            limit.order.first().filter(|_| input.rows().all(|(_, row)| row[0] == row[1] && is_whole(self, row[0])))
        else {
            return Ok(None);
        };
        self.model.note_rewrite("ORDER BY … LIMIT 1 is MIN or MAX");
        let (mut table, cell) = (
            Table::new(1),
            self.extreme(&Vec::from_iter(input.rows().map(|(present, row)| (present, row[0]))), key.descending)?,
        );
        table.push(self.model.any(input.present.iter().copied()), [cell]);
        Ok(Some(table))
    }

    /// Two tied rows that differ are both present, and only one of them is kept.
    fn tie_hazard(&mut self, input: &Table, width: usize, kept: &[Lit], [a, b]: [usize; 2], tied: Lit) -> Result<Lit> {
        self.tick()?;
        let same = self.identical_rows(&input.row(a)[..width], &input.row(b)[..width])?;
        if same == Lit::TRUE || tied == Lit::FALSE {
            return Ok(Lit::FALSE);
        }
        let one_kept = [self.model.and(kept[a], !kept[b]), self.model.and(!kept[a], kept[b])];
        let one_kept = self.model.any(one_kept);
        Ok(self.model.all([tied, input.present[a], input.present[b], !same, one_kept]))
    }

    /// With the order known, a unary counter runs down the sorted rows.
    fn limit_by_constants(
        &mut self,
        keys: &[SortKey],
        input: &Table,
        [first, end]: [usize; 2],
    ) -> Result<(Vec<Lit>, Vec<Lit>)> {
        let width = input.width - keys.len();
        let compare = |a: &usize, b: &usize| order(keys, &input.row(*a)[width..], &input.row(*b)[width..]);
        let mut sorted: Vec<usize> = (0..input.len()).collect();
        sorted.sort_by(compare);
        let mut kept = vec![Lit::FALSE; input.len()];
        let depth = if end == input.len() { first } else { end };
        let mut at_least = vec![Lit::FALSE; depth + 1];
        at_least[0] = Lit::TRUE;
        for (position, &row) in sorted.iter().enumerate() {
            let is_past = at_least.get(end).copied().unwrap_or(Lit::FALSE);
            kept[row] = self.model.all([input.present[row], at_least[first], !is_past]);
            for count in (1..=depth.min(position + 1)).rev() {
                self.tick()?;
                let reaches = self.model.and(at_least[count - 1], input.present[row]);
                at_least[count] = self.model.or(at_least[count], reaches);
            }
        }
        let mut ties = Vec::new();
        let differs = |run: &&[usize]| run.iter().any(|&row| input.row(row)[..width] != input.row(run[0])[..width]);
        for run in sorted.chunk_by(|a, b| compare(a, b).is_eq()).filter(differs) {
            if run.len() > 100 {
                // Too many pairs to list, so any cut through the run counts.
                let dropped: Vec<Lit> = run.iter().map(|&row| self.model.and(input.present[row], !kept[row])).collect();
                let sides = [self.model.any(run.iter().map(|&row| kept[row])), self.model.any(dropped)];
                ties.push(self.model.all(sides));
                continue;
            }
            for (a, b) in (0..run.len()).flat_map(|a| (0..a).map(move |b| (run[a], run[b]))) {
                ties.push(self.tie_hazard(input, width, &kept, [a, b], Lit::TRUE)?);
            }
        }
        Ok((kept, ties))
    }

    /// Whether one row sorts strictly before another, and whether they tie.
    pub fn precedes(&mut self, keys: &[SortKey], first: &[Cell], second: &[Cell]) -> Result<(Lit, Lit)> {
        let (mut precedes, mut tied) = (Lit::FALSE, Lit::TRUE);
        for (key, (&x, &y)) in keys.iter().zip(first.iter().zip(second)).filter(|(_, (x, y))| x != y) {
            let by_value = self.compare(if key.descending { Comparison::Gt } else { Comparison::Lt }, x, y)?;
            let nulls = [self.is_null(x)?.signed(key.nulls_first), self.is_null(y)?.signed(!key.nulls_first)];
            let by_null = self.model.all(nulls);
            let (earlier, same) = (self.model.or(by_value, by_null), self.identical(x, y)?);
            let decided_here = self.model.and(tied, earlier);
            (precedes, tied) = (self.model.or(precedes, decided_here), self.model.and(tied, same));
        }
        Ok((precedes, tied))
    }

    fn limit_by_comparisons(
        &mut self,
        keys: &[SortKey],
        input: &Table,
        [first, end]: [usize; 2],
    ) -> Result<(Vec<Lit>, Vec<Lit>)> {
        let width = input.width - keys.len();
        let (mut before, mut tied_pairs) = (vec![Vec::new(); input.len()], Vec::new());
        for (a, b) in (0..input.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            self.tick()?;
            let (overtakes, tied) = self.precedes(keys, &input.row(b)[width..], &input.row(a)[width..])?;
            before[a].push(self.model.and(input.present[b], overtakes));
            before[b].push(self.model.and(input.present[a], !overtakes));
            tied_pairs.push(([a, b], tied));
        }
        let mut kept = Vec::new();
        for (row, before) in before.iter().enumerate() {
            let position = self.model.count(before)?;
            let bounds = [
                input.present[row],
                self.model.at_least(&position, first as i128)?,
                !self.model.at_least(&position, end as i128)?,
            ];
            kept.push(self.model.all(bounds));
        }
        let ties = tied_pairs
            .into_iter()
            .map(|(pair, tied)| self.tie_hazard(input, width, &kept, pair, tied))
            .collect::<Result<_>>()?;
        Ok((kept, ties))
    }
}
