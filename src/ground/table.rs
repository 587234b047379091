//! A ground relation: rows of cells, each with the condition under which it is there.

use std::cell::RefCell;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::cell::Cell;
use super::grounder::Grounder;
use super::tuples::Tuples;
use crate::base::{Lists, Result};
use crate::model::Lit;

#[derive(Default)]
pub struct Table {
    pub width: usize,
    pub present: Vec<Lit>,
    cells: Vec<Cell>,
    statistics: RefCell<Vec<Option<Statistics>>>,
    /// For each column that has been asked for, its order, if it has only constants.
    pub sorted: RefCell<Vec<Option<Option<std::rc::Rc<super::lookup::Sorted>>>>>,
}

/// Estimates for one column.
#[derive(Clone, Copy)]
pub struct Statistics {
    pub distinct: f64,
    /// The values that a cell can have, on average.
    pub cases: f64,
    pub symbolic: bool,
}

impl Table {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.present.len()
    }

    #[inline]
    pub fn push(&mut self, present: Lit, cells: impl IntoIterator<Item = Cell>) {
        if present != Lit::FALSE {
            self.present.push(present);
            self.cells.extend(cells);
        }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Cell] {
        &self.cells[row * self.width..(row + 1) * self.width]
    }

    pub fn rows(&self) -> impl Iterator<Item = (Lit, &[Cell])> {
        self.present.iter().enumerate().map(|(row, &present)| (present, self.row(row)))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell> {
        self.cells.iter().skip(column).step_by(self.width).copied()
    }

    pub fn is_known(&self, column: usize) -> bool {
        self.column(column).all(|cell| matches!(cell, Cell::Known(_)))
    }

    pub fn forget_statistics(&self) {
        self.statistics.borrow_mut().iter_mut().for_each(|entry| _ = entry.take_if(|known| known.symbolic));
    }

    /// The rows by their cells in `columns`. Constants that SQL calls equal count as equal.
    pub fn group_by(&self, columns: &[usize]) -> (usize, Lists<u32>) {
        let (mut keys, mut key) = (Tuples::new(columns.len(), self.len()), Vec::new());
        let number = |row: usize| {
            key.clear();
            key.extend(columns.iter().map(|&column| self.row(row)[column].key()));
            (keys.insert(&key) as u32, row as u32)
        };
        let pairs: Vec<(u32, u32)> = (0..self.len()).map(number).collect();
        (keys.len(), Lists::new(keys.len(), &pairs))
    }
}

impl Grounder<'_> {
    pub fn statistics(&self, table: &Table, column: usize) -> Statistics {
        let mut known = table.statistics.borrow_mut();
        known.resize(table.width, None);
        *known[column].get_or_insert_with(|| {
            // Linear counting: the share of a bitmap that hashed values leave empty gives their number.
            let bits = (4 * table.len()).next_power_of_two().max(64);
            let mut seen = vec![0_u64; bits / 64];
            let (mut cases, mut most, mut symbolic) = (0.0, 0.0_f64, false);
            for cell in table.column(column) {
                if let Cell::Known(value) = cell {
                    let bit =
                        (FxBuildHasher.hash_one(value).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 20) as usize & (bits - 1);
                    seen[bit / 64] |= 1 << (bit % 64);
                    cases += 1.0;
                } else {
                    let count = self.case_count(cell);
                    (cases, most, symbolic) = (cases + count, most.max(count), true);
                }
            }
            let empty = seen.iter().map(|word| word.count_zeros() as f64).sum::<f64>() / bits as f64;
            let distinct = (-(bits as f64) * empty.ln()).min(table.len() as f64).max(most).max(1.0);
            Statistics { distinct, cases: (cases / table.len().max(1) as f64).max(1.0), symbolic }
        })
    }

    /// The table with each row split by the values of its symbolic cells in `columns`; `None` if it has none there.
    pub fn split(&mut self, table: &Table, columns: &[usize]) -> Result<Option<Table>> {
        let columns: Vec<usize> = columns.iter().copied().filter(|&column| !table.is_known(column)).collect();
        if columns.is_empty() {
            return Ok(None);
        }
        let size: f64 = table
            .rows()
            .map(|(_, row)| columns.iter().map(|&column| self.case_count(row[column]).min(1e7)).product::<f64>())
            .sum();
        self.budget.foresee(size * 10.0)?;
        self.budget.reserve(size * 16.0, || {
            format!(
                "splitting this join or group into {} rows, one for each value,",
                crate::base::limits::quantity(size)
            )
        })?;
        let mut split = Table::new(table.width);
        let mut cells = Vec::new();
        for (present, row) in table.rows() {
            cells.clear();
            cells.extend_from_slice(row);
            self.split_row(present, &mut cells, &columns, &mut split)?;
        }
        Ok(Some(split))
    }

    pub fn split_row(&mut self, present: Lit, cells: &mut [Cell], columns: &[usize], into: &mut Table) -> Result<()> {
        let Some((&column, rest)) = columns.split_first().filter(|_| present != Lit::FALSE) else {
            into.push(present, cells.iter().copied());
            return self.tick();
        };
        let cell = cells[column];
        if matches!(cell, Cell::Known(_)) {
            return self.split_row(present, cells, rest, into);
        }
        for &(when, value) in self.cases(cell)?.iter() {
            cells[column] = Cell::Known(value);
            let present = self.model.and(present, when);
            self.split_row(present, cells, rest, into)?;
        }
        cells[column] = cell;
        Ok(())
    }
}
