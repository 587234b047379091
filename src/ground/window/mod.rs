//! Window functions. Where the order is data, the rows are sorted once; where it is guessed, they are compared in pairs.
//! Rows that tie are taken in their order here, so a tie that could change a result is a hazard.

mod guessed;
mod known;

use super::cell::{Cell, Symbol};
use super::grounder::Grounder;
use super::number::Number;
use super::table::Table;
use crate::base::{Error, Result};
use crate::model::Lit;
use crate::plan::{AggregateKind, Aggregation, Edge, SortKey, Window, WindowFunction, WindowKind};

/// Rows of the input, each with the condition for its being among them.
type Members = Vec<(Lit, usize)>;

/// One function on its input.
#[derive(Clone, Copy)]
struct Call<'w> {
    function: &'w WindowFunction,
    input: &'w Table,
    kept: usize,
    /// Whether no other window counts rows, so that rows which are alike can change places to no effect.
    is_alone: bool,
}

impl Call<'_> {
    fn cell(&self, row: usize, column: usize) -> Cell {
        self.input.row(row)[self.kept + column]
    }

    fn is_known(&self, column: usize) -> bool {
        self.input.is_known(self.kept + column)
    }

    fn sort_keys(&self) -> Vec<SortKey> {
        self.function.order.iter().map(|key| key.1).collect()
    }

    fn sort_cells(&self, row: usize) -> super::expression::Cells {
        self.function.order.iter().map(|key| self.cell(row, key.0)).collect()
    }

    fn aggregation(&self, kind: AggregateKind) -> Aggregation {
        Aggregation { kind, column: 0, distinct: false, span: self.function.span }
    }
}

impl Grounder<'_> {
    pub fn windows(&mut self, window: &Window, input: &Table) -> Result<Table> {
        let mut columns = Vec::new();
        for function in &window.functions {
            let is_alike =
                |other: &WindowFunction| (&other.partition, &other.order) == (&function.partition, &function.order);
            let is_alone = window.functions.iter().all(|other| is_alike(other) || !other.counts_rows());
            let call = Call { function, input, kept: window.kept, is_alone };
            columns.push(self.window_column(call).map_err(|error| error.at(function.span))?);
        }
        let mut table = Table::new(window.kept + columns.len());
        for (row, (present, cells)) in input.rows().enumerate() {
            table.push(present, cells[..window.kept].iter().copied().chain(columns.iter().map(|own| own[row])));
        }
        Ok(table)
    }

    fn window_column(&mut self, call: Call) -> Result<Vec<Cell>> {
        let (function, rows) = (call.function, call.input.len());
        if function.kind == WindowKind::Unused {
            return Ok(vec![Cell::NULL; rows]);
        }
        let limits = function
            .frame
            .iter()
            .filter_map(|edge| if let Edge::Value { limit, .. } = edge { Some(*limit) } else { None });
        let is_sorted = function.order.iter().map(|key| key.0).chain(limits).all(|column| call.is_known(column));
        let cases = |row: usize| {
            function.partition.iter().map(|&column| self.case_count(call.cell(row, column))).product::<f64>()
        };
        let splits_well = (0..rows).all(|row| cases(row) <= (2 * rows) as f64);
        let mut ties = Vec::new();
        let cells = if is_sorted && splits_well {
            self.in_known_order(call, &mut ties)?
        } else if let Some(cells) = self.by_peer_groups(call, &mut ties)? {
            cells
        } else {
            self.in_guessed_order(call, &mut ties)?
        };
        let ties = self.model.any(ties);
        self.hazard(ties, || {
            let error = Error::unsupported("a window whose ties can change the result").at(function.span);
            error.hint("add a column to its ORDER BY that tells any two rows apart")
        });
        Ok(cells)
    }

    /// Rows with the very same keys, as a join on a guessed value makes them, are in the same frames. So they are added up
    /// first, and only the groups are compared. `None` if the function tells such rows apart, or they are few.
    fn by_peer_groups(&mut self, call: Call, ties: &mut Vec<Lit>) -> Result<Option<Vec<Cell>>> {
        use AggregateKind::{Max, Min, Sum};
        let (function, input) = (call.function, call.input);
        let WindowKind::Aggregate(kind @ (Sum | Min | Max), column) = function.kind else { return Ok(None) };
        let keys = function.partition.iter().copied().chain(function.order.iter().map(|key| key.0));
        let mut groups = indexmap::IndexMap::<Vec<Cell>, Vec<usize>>::new();
        for row in 0..input.len() {
            groups.entry(keys.clone().map(|key| call.cell(row, key)).collect()).or_default().push(row);
        }
        let is_by_peers = function.frame.iter().all(|edge| matches!(edge, Edge::Unbounded | Edge::Peers));
        if !is_by_peers || keys.clone().any(|key| key == column) || groups.is_empty() || 2 * groups.len() > input.len()
        {
            return Ok(None);
        }
        let mut merged = Table::new(input.row(0).len());
        for rows in groups.values() {
            let (mut values, mut cells) = (Table::new(1), input.row(rows[0]).to_vec());
            rows.iter().for_each(|&row| values.push(input.present[row], [call.cell(row, column)]));
            let present = self.model.any(values.present.iter().copied());
            cells[call.kept + column] = self.aggregation(&call.aggregation(kind), values, present)?;
            merged.push(present, cells);
        }
        let mut cells = vec![Cell::NULL; input.len()];
        for (rows, cell) in groups.values().zip(self.in_guessed_order(Call { input: &merged, ..call }, ties)?) {
            rows.iter().for_each(|&row| cells[row] = cell);
        }
        Ok(Some(cells))
    }

    /// When it matters which of two rows that tie comes first. `is_end` says when one of them is the end of a frame.
    fn tie_matters(&mut self, call: Call, [a, b]: [usize; 2], is_end: Lit) -> Result<Lit> {
        self.tick()?;
        match call.function.kind {
            _ if call.function.counts_rows() && !call.is_alone => Ok(Lit::TRUE),
            _ if call.function.counts_rows() => {
                self.identical_rows(call.input.row(a), call.input.row(b)).map(|same| !same)
            }
            WindowKind::End { value, .. } if call.function.frame != [Edge::Rows(0); 2] => {
                let same = self.identical(call.cell(a, value), call.cell(b, value))?;
                Ok(self.model.and(is_end, !same))
            }
            _ => Ok(Lit::FALSE),
        }
    }

    /// A column of the one member that is there, or else `otherwise`.
    fn of_member(
        &mut self,
        call: Call,
        members: &[(Lit, usize)],
        column: usize,
        (none, otherwise): (Lit, Cell),
    ) -> Cell {
        self.choose(members.iter().map(|&(when, row)| (when, call.cell(row, column))).chain([(none, otherwise)]))
    }

    fn over_members(
        &mut self,
        call: Call,
        kind: AggregateKind,
        column: usize,
        members: &[(Lit, usize)],
    ) -> Result<Cell> {
        let mut values = Table::new(1);
        members.iter().for_each(|&(when, row)| values.push(when, [call.cell(row, column)]));
        self.aggregation(&call.aggregation(kind), values, Lit::TRUE)
    }

    /// An aggregate over a frame that has the row's own value is not NULL, wherever that row is there.
    fn with_own_row(&mut self, call: Call, row: usize, column: usize, cell: Cell) -> Result<Cell> {
        let has_value = call.function.frames_own_row() && self.is_null(call.cell(row, column))? == Lit::FALSE;
        match self.symbol(cell).as_deref() {
            Some(Symbol::Number(number)) if has_value => self.cell_of(Number { null: Lit::FALSE, ..number.clone() }),
            _ => Ok(cell),
        }
    }
}
