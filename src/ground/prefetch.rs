//! A join looks rows up one after another, and on large tables each lookup waits for memory. Making the lookups of the
//! next few rows beforehand, in short loops that do nothing else, lets the processor wait for many at once.

use std::hint::black_box;
use std::ops::Range;

use smallvec::SmallVec;

use super::cell::Cell;
use super::grounder::Grounder;
use super::join_order::{Key, Operand, Step};
use super::table::Table;
use crate::plan::{Cond, Var};

/// The rows that are fetched for at once, in a scan of at least `LARGE`.
pub const BATCH: usize = 64;
pub const LARGE: usize = 1 << 15;

type Batch<T> = SmallVec<[T; BATCH]>;

fn guessed_variables(condition: &Cond, each: &mut impl FnMut(usize, Var)) {
    match condition {
        Cond::All(parts) | Cond::Any(parts) => parts.iter().for_each(|part| guessed_variables(part, each)),
        Cond::Not(inner) => guessed_variables(inner, each),
        Cond::Guessed(guess, tuple) if tuple.len() == 1 => each(*guess, tuple[0]),
        _ => {}
    }
}

impl Grounder<'_> {
    /// For some `rows` of the table that the first of `steps` scans. It changes nothing.
    pub fn prefetch(&self, steps: &[Step], table: &Table, rows: Range<usize>) {
        let keys = |variable: Var| {
            let column = steps[0].source.columns.iter().position(|&own| own == Some(variable));
            column.into_iter().flat_map(|column| rows.clone().map(move |row| &table.row(row)[column..=column]))
        };
        for step in &steps[1..] {
            let (Some(index), &[Key { probe: Operand::Variable(probe), .. }]) = (step.index.get(), &step.keys[..])
            else {
                continue;
            };
            let found: Batch<u32> = keys(probe).filter_map(|key| index.find(key)?.first().copied()).collect();
            let cells = |&row: &u32| {
                black_box(index.table.present[row as usize]);
                index.table.row(row as usize).iter().take(4).copied()
            };
            for cell in found.iter().flat_map(cells).collect::<SmallVec<[Cell; 4 * BATCH]>>() {
                if let Cell::Choice(choice) = cell {
                    black_box(self.model.domain(choice).size());
                }
            }
        }
        for condition in &steps[0].conditions {
            guessed_variables(condition, &mut |guess, variable| {
                let atoms = &self.atoms[guess];
                let found: Batch<usize> = keys(variable).filter_map(|key| atoms.tuples.find(key)).collect();
                found.iter().for_each(|&at| _ = black_box(self.model.truth(atoms.lits[at])));
            });
        }
    }
}
