//! Aggregates over the first rows of a sequence, for many lengths. Each is an earlier one plus a few rows, so that all
//! of them together are linear in the rows.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::cell::{Cell, Symbol};
use super::grounder::Grounder;
use super::join::Duplicates;
use super::number::Number;
use super::table::Table;
use crate::base::{Comparison, Datum, ErrorKind, Operator, Result};
use crate::model::Lit;
use crate::plan::{Aggregate, AggregateKind, Aggregation, RelationId, Running};

/// Shorter sums are written out, which gives the engines more to go by.
pub const CHAINED_TERMS: usize = 64;
/// So are long ones, until each row has been written this often.
const WRITTEN_OUT: usize = 4;

/// One aggregation over the prefixes of one sequence.
pub struct Prefixes {
    aggregation: Aggregation,
    terms: Vec<(Lit, Cell)>,
    results: BTreeMap<usize, Cell>,
    written: usize,
}

/// The rows of a [`Running::Prefix`], in the order in which a moving bound lets them in.
pub struct Sequence {
    keys: Vec<Datum>,
    prefixes: RefCell<Vec<Prefixes>>,
}

impl Prefixes {
    pub fn new(aggregation: Aggregation, terms: Vec<(Lit, Cell)>) -> Self {
        Self { aggregation, terms, results: BTreeMap::new(), written: 0 }
    }

    fn column(&self, before: Option<Cell>, rows: Range<usize>) -> Table {
        let mut column = Table::new(1);
        let before = before.map(|cell| (Lit::TRUE, cell));
        before.iter().chain(&self.terms[rows]).for_each(|&(present, cell)| column.push(present, [cell]));
        column
    }
}

impl<'a> Grounder<'a> {
    /// The aggregate's rows by its second form, if it has one and that pays.
    pub fn running(&mut self, id: RelationId, aggregate: &Aggregate) -> Result<Option<Table>> {
        match self.plan.running.get(&id).filter(|_| self.unknown_times.is_empty()) {
            None => Ok(None),
            Some(&Running::Regrouped { relation, earlier, column }) => {
                let earlier = self.table(earlier)?;
                let pays = earlier.len() >= CHAINED_TERMS && earlier.is_known(column);
                pays.then(|| self.evaluate(relation, Duplicates::Counted)).transpose()
            }
            Some(Running::Prefix { rows, comparison, bound }) => {
                let Cell::Known(bound) = self.value(bound)? else { return Ok(None) };
                let Some(sequence) = self.sequence(*rows, *comparison, aggregate)? else { return Ok(None) };
                let length = sequence.keys.partition_point(|&key| comparison.holds(key, bound));
                let (mut prefixes, mut table) = (sequence.prefixes.borrow_mut(), Table::new(self.plan[id].width));
                let cells = prefixes.iter_mut().map(|own| self.prefix(own, length)).collect::<Result<Vec<_>>>()?;
                table.push(Lit::TRUE, cells);
                Ok(Some(table))
            }
        }
    }

    fn sequence(&mut self, id: RelationId, order: Comparison, aggregate: &Aggregate) -> Result<Option<Rc<Sequence>>> {
        if let Some(known) = &self.entry(id).sequence {
            return Ok(known.clone());
        }
        // These rows include some that no bound may let in, so a fault in one of them must not count.
        let hazards = self.hazards.len();
        let rows = match self.evaluate(id, Duplicates::Counted) {
            Err(error) if error.kind() == ErrorKind::Stopped => return Err(error),
            rows => rows.ok().filter(|_| self.hazards.len() == hazards),
        };
        self.hazards.truncate(hazards);
        let sequence = rows.filter(|rows| rows.len() >= CHAINED_TERMS && rows.is_known(rows.width - 1)).map(|rows| {
            let key = |row: usize| rows.row(row)[rows.width - 1].known().unwrap_or(Datum::Null);
            let mut sorted = Vec::from_iter((0..rows.len()).filter(|&row| !key(row).is_null()));
            sorted.sort_by(|&a, &b| key(a).order(key(b)));
            if matches!(order, Comparison::Gt | Comparison::Ge) {
                sorted.reverse();
            }
            let prefixes = |own: &Aggregation| {
                Prefixes::new(*own, sorted.iter().map(|&row| (rows.present[row], rows.row(row)[own.column])).collect())
            };
            let prefixes = RefCell::new(aggregate.aggregations.iter().map(prefixes).collect());
            Rc::new(Sequence { keys: sorted.iter().map(|&row| key(row)).collect(), prefixes })
        });
        self.entry(id).sequence = Some(sequence.clone());
        Ok(sequence)
    }

    /// The aggregation over the first `length` terms.
    pub fn prefix(&mut self, prefixes: &mut Prefixes, length: usize) -> Result<Cell> {
        let (mut done, mut cell) =
            prefixes.results.range(..=length).next_back().map_or((0, None), |(&at, &cell)| (at, Some(cell)));
        let is_far = length - done > CHAINED_TERMS && prefixes.written < WRITTEN_OUT * prefixes.terms.len();
        let is_written_out = length < CHAINED_TERMS || is_far || prefixes.aggregation.kind == AggregateKind::Average;
        if is_written_out && (done < length || cell.is_none()) {
            prefixes.written += length;
            let whole = self.aggregation(&prefixes.aggregation, prefixes.column(None, 0..length), Lit::TRUE)?;
            return Ok(*prefixes.results.entry(length).or_insert(whole));
        }
        while done < length {
            self.model.note_rewrite("a running sum is the one before plus a term");
            let (before, end) = (cell.map(|cell| self.named(cell)).transpose()?, length.min(done + CHAINED_TERMS));
            let next = match (prefixes.aggregation.kind, before) {
                (AggregateKind::Count, Some(before)) => {
                    let more = self.aggregation(&prefixes.aggregation, prefixes.column(None, done..end), Lit::TRUE)?;
                    self.arithmetic(Operator::Add, before, more)?
                }
                _ => self.aggregation(&prefixes.aggregation, prefixes.column(before, done..end), Lit::TRUE)?,
            };
            prefixes.results.insert(end, next);
            (done, cell) = (end, Some(next));
        }
        Ok(cell.unwrap_or(Cell::NULL))
    }

    /// A number with its terms behind one node, so that what is added to it does not copy them.
    fn named(&mut self, cell: Cell) -> Result<Cell> {
        match self.symbol(cell).as_deref() {
            Some(Symbol::Number(number)) => {
                let linear = self.model.affine(&number.linear)?.into();
                self.cell_of(Number { linear, empty_sum: None, ..number.clone() })
            }
            _ => Ok(cell),
        }
    }
}
