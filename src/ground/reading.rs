//! Reads an assignment back as tables, and names decisions in the user's terms.

use std::rc::Rc;

use num_bigint::BigUint;

use super::cell::{Cell, Symbol};
use super::number::Number;
use super::table::Table;
use super::tuples::Tuples;
use crate::base::arithmetic::{absolute, nearest_float};
use crate::base::{Datum, Operator};
use crate::model::{Assignment, Lit, NodeId};

/// Only the first columns of a guess are looked at for values that rows share.
const KIN_COLUMNS: usize = 6;

/// The tuples of an NP-Alg guess that have a variable.
pub struct Atoms {
    pub name: String,
    pub tuples: Tuples,
    pub lits: Vec<Lit>,
}

/// A search space: one decision for each row of its domain.
pub struct SpaceRows {
    pub name: String,
    pub domain: Rc<Table>,
    pub decisions: Vec<NodeId>,
    pub axis: super::range::Axis,
    /// The size and least value of a choice's range.
    pub range: Option<(u64, i64)>,
}

/// How the model's objective, which is minimised, relates to the user's.
#[derive(Clone)]
pub struct Scale {
    /// Negative for a maximum.
    pub divisor: f64,
    /// Otherwise the model's value is less than one unit off.
    pub exact: bool,
    /// For a date or a time: in ascending order, the numbers that stand for each.
    pub moments: Vec<(i64, Datum)>,
    /// The function that gives the user's objective from the scaled one, if the search has left one off.
    pub outer: Option<Rc<crate::database::Template>>,
}

impl Scale {
    /// What a lower bound on the model's objective says of the user's.
    pub fn user_bound(&self, bound: i64) -> Datum {
        self.user_value(if self.exact || self.divisor > 0.0 { bound } else { bound - 1 })
    }

    pub fn user_value(&self, cost: i64) -> Datum {
        if self.divisor.abs() != 1.0 {
            return Datum::real(cost as f64 / self.divisor).key();
        }
        let value = cost * self.divisor as i64;
        let at = self.moments.partition_point(|own| own.0 <= value);
        self.moments.get(at.saturating_sub(1)).map_or(Datum::Int(value), |own| own.1)
    }

    /// Whether the user's objective is a multiple of the model's.
    pub fn is_linear(&self) -> bool {
        self.moments.is_empty() && self.outer.is_none()
    }
}

#[derive(Default)]
pub struct Reading {
    pub(super) tables: Vec<Rc<Table>>,
    pub(super) atoms: Vec<Atoms>,
    pub(super) spaces: Vec<SpaceRows>,
    pub(super) symbols: Vec<Rc<Symbol>>,
    pub(super) columns: Vec<Rc<[Datum]>>,
    pub scales: Vec<Scale>,
    /// Whether any weight was rounded.
    pub rounded: bool,
    /// When counting, the guessed tuples that have no variable. Each doubles the count.
    pub unmentioned: BigUint,
}

fn tuple_text(cells: impl Iterator<Item = Datum>) -> String {
    cells.map(|value| value.to_string()).collect::<Vec<_>>().join(", ")
}

impl Reading {
    /// The cells of each guessed table or relation, row after row.
    pub fn guessed(&self, values: &Assignment) -> Vec<Vec<Datum>> {
        let of_table = |table: &Rc<Table>| {
            table
                .rows()
                .filter(|(present, _)| values.holds(*present))
                .flat_map(|(_, row)| row)
                .map(|&cell| self.value(cell, values))
                .collect()
        };
        let of_atoms = |atoms: &Atoms| {
            let chosen = (0..atoms.lits.len()).filter(|&at| values.holds(atoms.lits[at]));
            chosen.flat_map(|at| atoms.tuples.get(at)).filter_map(|cell| cell.known()).collect()
        };
        self.tables.iter().map(of_table).chain(self.atoms.iter().map(of_atoms)).collect()
    }

    fn value(&self, cell: Cell, values: &Assignment) -> Datum {
        let of_number = |number: &Number| {
            if values.holds(number.null) {
                Datum::Null
            } else {
                number.value(values.linear(&number.linear), values.holds(number.real))
            }
        };
        match cell {
            Cell::Known(value) => value,
            Cell::Choice(node) => Datum::Int(values[node]),
            Cell::Symbol(index) => match &*self.symbols[index as usize] {
                Symbol::Lookup { node, column } => {
                    self.columns[*column].get(values[*node] as usize).copied().unwrap_or(Datum::Null)
                }
                Symbol::Number(number) => of_number(number),
                Symbol::Magnitude(number) => absolute(of_number(number)).unwrap_or(Datum::Null),
                Symbol::Average { sum, count } if values.linear(count) == 0 || values.holds(sum.null) => Datum::Null,
                Symbol::Average { sum, count } => Datum::real(nearest_float(
                    values.linear(&sum.linear).into(),
                    i128::from(sum.scale) * i128::from(values.linear(count)),
                )),
                // No guessed table has one.
                Symbol::Rising { .. } => Datum::Null,
                Symbol::Pieces(pieces) => pieces
                    .iter()
                    .find(|(when, _)| values.holds(*when))
                    .map_or(Datum::Null, |&(_, piece)| self.value(piece, values)),
            },
        }
    }

    /// Calls `each` with every decision, the row that it is for, as `name(values)`, and its space's columns.
    pub fn name_decisions(&self, mut each: impl FnMut(NodeId, &str, &dyn Fn(i64) -> String)) {
        use std::fmt::Write;
        let mut name = String::new();
        let mut call = |node, table: &str, row: &[Cell], value: &dyn Fn(i64) -> String| {
            name.clear();
            name.push_str(table);
            for (at, cell) in row.iter().filter_map(|cell| cell.known()).enumerate() {
                let _ = write!(name, "{}{cell}", if at == 0 { "(" } else { ", " });
            }
            name.push(')');
            each(node, &name, value);
        };
        for space in &self.spaces {
            let value = |row: usize, value: i64| {
                let entries =
                    space.axis.columns.iter().filter_map(|&column| self.columns[column].get(value as usize).copied());
                let stepped = |[first, step]: [Datum; 2]| {
                    Operator::Add.apply(first, Operator::Multiply.apply(step, Datum::Int(value))?)
                };
                match space.axis.columns.len() {
                    0 => space
                        .axis
                        .steps_for(row)
                        .and_then(|own| stepped(own).ok())
                        .unwrap_or(Datum::Int(value))
                        .to_string(),
                    1 => tuple_text(entries),
                    _ => format!("({})", tuple_text(entries)),
                }
            };
            for (at, ((_, row), &node)) in space.domain.rows().zip(&space.decisions).enumerate() {
                call(node, &space.name, row, &|own| value(at, own));
            }
        }
        for atoms in &self.atoms {
            atoms
                .lits
                .iter()
                .enumerate()
                .for_each(|(at, lit)| call(lit.node(), &atoms.name, atoms.tuples.get(at), &|value| value.to_string()));
        }
    }

    /// The decisions for tuples such as `Q(c, c)`, which hold only one constant.
    pub fn diagonal(&self) -> Vec<NodeId> {
        let is_diagonal = |tuple: &[Cell]| tuple.iter().all(|cell| *cell == tuple[0]);
        self.atoms
            .iter()
            .flat_map(|atoms| {
                (0..atoms.lits.len()).filter(|&at| is_diagonal(atoms.tuples.get(at))).map(|at| atoms.lits[at].node())
            })
            .collect()
    }

    /// Calls `each` with a decision, a column of its row, and a number for the value there. Columns that nearly always
    /// differ from row to row, such as keys and amounts, are left out.
    pub fn kinships(&self, mut each: impl FnMut(NodeId, u32, u32)) {
        let spaces = self
            .spaces
            .iter()
            .map(|space| Vec::from_iter(space.domain.rows().map(|(_, row)| row).zip(space.decisions.iter().copied())));
        let atoms = self.atoms.iter().map(|atoms| {
            Vec::from_iter(atoms.lits.iter().enumerate().map(|(at, lit)| (atoms.tuples.get(at), lit.node())))
        });
        let mut columns: Vec<Tuples> = Vec::new();
        for rows in spaces.chain(atoms) {
            for column in 0..rows.first().map_or(0, |row| row.0.len()).min(KIN_COLUMNS) {
                columns.extend((column == columns.len()).then(|| Tuples::new(1, 0)));
                let numbers =
                    Vec::from_iter(rows.iter().map(|(row, _)| columns[column].insert(&row[column..=column]) as u32));
                if rows.len() < 10_000 || columns[column].len() < rows.len() / 2 {
                    rows.iter().zip(numbers).for_each(|(row, number)| each(row.1, column as u32, number));
                }
            }
        }
    }
}
