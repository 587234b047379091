//! Removes duplicate rows, where which rows are duplicates depends on the guess.

use super::grounder::Grounder;
use super::table::Table;
use crate::base::Result;
use crate::model::Lit;

/// A row with more values than this is compared with the other rows, and not split by value.
const SPLIT_CASES: f64 = 4096.0;

impl Grounder<'_> {
    pub fn distinct(&mut self, input: &Table) -> Result<Table> {
        let (known, symbolic): (Vec<usize>, Vec<usize>) = (0..input.width).partition(|&column| input.is_known(column));
        if symbolic.is_empty() {
            return self.merge(input, &known, true);
        }
        let (mut kept, mut split) = (Table::new(input.width), Table::new(input.width));
        let (count, groups) = input.group_by(&known);
        for rows in (0..count).map(|group| groups.of(group)) {
            let present = |row: u32| input.present[row as usize];
            let apart = rows.len() <= 8
                && (1..rows.len())
                    .all(|at| rows[..at].iter().all(|&other| self.model.exclusive(present(rows[at]), present(other))));
            let cases = |&row: &u32| {
                symbolic.iter().map(|&column| self.case_count(input.row(row as usize)[column])).product::<f64>()
            };
            if !apart && rows.iter().map(cases).all(|cases| cases <= SPLIT_CASES) {
                rows.iter().try_for_each(|&row| {
                    self.split_row(present(row), &mut input.row(row as usize).to_vec(), &symbolic, &mut split)
                })?;
                continue;
            }
            for (at, &row) in rows.iter().enumerate() {
                let mut first = vec![present(row)];
                for &earlier in rows[..at].iter().filter(|_| !apart) {
                    self.tick()?;
                    let same = self.identical_rows(input.row(row as usize), input.row(earlier as usize))?;
                    first.push(!self.model.and(present(earlier), same));
                }
                kept.push(self.model.all(first), input.row(row as usize).iter().copied());
            }
        }
        self.merge(&split, &Vec::from_iter(0..input.width), true)?
            .rows()
            .for_each(|(present, row)| kept.push(present, row.iter().copied()));
        Ok(kept)
    }

    /// Makes one row of rows that have the same cells in `columns`: of all such rows if `as_set`, and otherwise only
    /// of rows that exclude each other, which keeps every count.
    pub fn merge(&mut self, input: &Table, columns: &[usize], as_set: bool) -> Result<Table> {
        let mut merged = Table::new(input.width);
        let (count, groups) = input.group_by(columns);
        for rows in (0..count).map(|group| groups.of(group)) {
            self.tick()?;
            let (cells, lits) = (input.row(rows[0] as usize), rows.iter().map(|&row| input.present[row as usize]));
            if as_set || rows.len() == 1 {
                merged.push(self.model.any(lits), cells.iter().copied());
            } else {
                for group in self.model.exclusive_groups(&lits.collect::<Vec<Lit>>()) {
                    merged.push(self.model.any(group), cells.iter().copied());
                }
            }
        }
        Ok(merged)
    }
}
