//! Runs a join: nested loops over indexes, collecting the conditions of the rows on the way down.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::cell::Cell;
use super::expression::Cells;
use super::grounder::Grounder;
use super::index::Index;
use super::join_order::{Operand, Program, Step};
use super::table::Table;
use super::{Mode, prefetch};
use crate::base::{Comparison, Datum, Error, Result, limits};
use crate::model::Lit;
use crate::plan::{Cond, Label, Relation, RelationId, Select, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duplicates {
    Counted,
    Irrelevant,
}

/// Where a join's rows go.
pub enum Sink<'s> {
    /// Each row breaks the current constraint.
    Forbid,
    /// Only the rows' conditions; it stops at one that is true.
    Conditions(&'s mut Vec<Lit>),
    Rows(&'s mut Table),
}

/// The combinations that a join may go through before its estimated size is held against it. One that ends early
/// never gets that far.
const TRIAL: u64 = 1 << 18;

struct Run<'a, 'r, 's> {
    select: &'a Select,
    program: &'r Program<'a>,
    sink: &'r mut Sink<'s>,
    conditions: Vec<Lit>,
    combinations: u64,
    /// The lookups in a row that have narrowed nothing.
    misses: u32,
    /// Whether any has, so that the estimate of its size is too high.
    is_looked_up: bool,
}

/// After this many of those, a join only scans.
const MISSES: u32 = 10_000;

type Flow = Result<ControlFlow<()>>;
const GO_ON: Flow = Ok(ControlFlow::Continue(()));

fn is_few_cases(conditions: &[&Cond]) -> bool {
    conditions.iter().fold(1_usize, |cases, condition| {
        cases.saturating_mul(if let Cond::Any(own) = condition { own.len() } else { 1 })
    }) <= 4
}

impl<'a> Grounder<'a> {
    pub fn join(&mut self, id: RelationId, duplicates: Duplicates, sink: &mut Sink) -> Result<()> {
        let definition = &self.plan[id];
        let Relation::Select(select) = &definition.relation else {
            return Err(Error::internal("only a selection can be joined"));
        };
        let outer = self.current.replace(id);
        let outcome = self.program(id, select, duplicates).and_then(|program| {
            // Copies of a subquery share variables, and one may be running inside another.
            let saved = self.cells(&program.locals);
            let mut run = Run {
                select,
                program: &program,
                sink,
                conditions: Vec::new(),
                combinations: 0,
                misses: 0,
                is_looked_up: false,
            };
            let flow = self.provided(Lit::TRUE, |own| own.filter(&mut run, &program.before, 0));
            program.locals.iter().zip(saved).for_each(|(variable, cell)| self.environment[variable.index()] = cell);
            flow
        });
        self.current = outer;
        outcome.map(drop).map_err(|error| error.at(definition.span))
    }

    #[inline]
    pub fn bind(&mut self, variables: &[Option<Var>], row: &[Cell]) {
        for (variable, &cell) in variables.iter().zip(row) {
            if let Some(variable) = variable {
                self.environment[variable.index()] = cell;
            }
        }
    }

    /// Goes on to step `next` if the conditions can hold. The caller takes their literals off the stack.
    #[inline]
    fn filter(&mut self, run: &mut Run<'a, '_, '_>, conditions: &[&'a Cond], next: usize) -> Flow {
        for (at, condition) in conditions.iter().enumerate() {
            if matches!((condition, &run.sink), (Cond::Any(_), Sink::Forbid))
                && next == run.program.steps.len()
                && self.asserts()
                && is_few_cases(&conditions[at..])
            {
                return self.forbid_cases(run, &conditions[at..]);
            }
            if let (Cond::Compare(Comparison::Eq, left, right), Sink::Forbid) = (condition, &run.sink)
                && (at + 1, next) == (conditions.len(), run.program.steps.len())
                && self.asserts()
            {
                let (left, right) = (self.value(left)?, self.value(right)?);
                self.settle_failures(&run.conditions);
                if self.excludes(left, right, &run.conditions) {
                    return GO_ON;
                }
                let lit = self.compare(Comparison::Eq, left, right)?;
                run.conditions.extend((lit != Lit::TRUE).then_some(lit));
                return if lit == Lit::FALSE { GO_ON } else { self.emit(run) };
            }
            let holds = self.holds(condition)?;
            self.settle_failures(&run.conditions);
            match holds {
                Lit::FALSE => return GO_ON,
                Lit::TRUE => {}
                lit => run.conditions.push(lit),
            }
        }
        let program = run.program;
        let Some(step) = program.steps.get(next) else { return self.emit(run) };
        if !self.plan[step.source.relation].parameters.is_empty() {
            let table = self.table(step.source.relation)?;
            return self.visit(run, next, &table, None);
        }
        let index = match step.index.get() {
            Some(index) => index,
            None => self.index(step, program.duplicates).map(|index| step.index.get_or_init(|| index))?,
        };
        self.probe(run, next, step, index, &mut Cells::new())
    }

    /// Makes a clause for each way in which the conditions can hold, which saves the gates of their disjunctions.
    fn forbid_cases(&mut self, run: &mut Run<'a, '_, '_>, conditions: &[&'a Cond]) -> Flow {
        let Some((first, rest)) = conditions.split_first() else { return self.emit(run) };
        let depth = run.conditions.len();
        for case in if let Cond::Any(cases) = first { cases } else { std::slice::from_ref(*first) } {
            let lit = self.holds(case)?;
            run.conditions.truncate(depth);
            self.settle_failures(&run.conditions);
            if lit != Lit::FALSE && !run.conditions.contains(&!lit) {
                run.conditions.push(lit);
                if self.forbid_cases(run, rest)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            if lit == Lit::TRUE {
                break;
            }
        }
        GO_ON
    }

    /// Works out the next part of the key. A symbolic part is tried with each of its values, and for the rest of the
    /// join a variable that held it holds that value.
    fn probe(&mut self, run: &mut Run<'a, '_, '_>, at: usize, step: &Step<'a>, index: &Index, key: &mut Cells) -> Flow {
        while let Some(part) = step.keys.get(key.len()) {
            let cell = self.operand(part.probe)?;
            match cell {
                Cell::NULL if !part.matches_null => return GO_ON,
                Cell::Known(value) => {
                    key.push(Cell::Known(value.key()));
                    continue;
                }
                _ => {}
            }
            let (length, depth, mut flow) = (key.len(), run.conditions.len(), ControlFlow::Continue(()));
            let refine = |grounder: &mut Self, cell| {
                if let Operand::Variable(variable) = part.probe {
                    grounder.environment[variable.index()] = cell
                }
            };
            for &(when, value) in self.cases(cell)?.iter().filter(|case| part.matches_null || !case.1.is_null()) {
                self.tick()?;
                key.truncate(length);
                key.push(Cell::Known(value.key()));
                run.conditions.truncate(depth);
                run.conditions.push(when);
                refine(self, Cell::Known(value));
                flow = self.probe(run, at, step, index, key)?;
                if flow.is_break() {
                    break;
                }
            }
            refine(self, cell);
            return Ok(flow);
        }
        let group = index.find(key);
        let is_searched =
            group.map_or(index.table.len(), <[u32]>::len) >= super::lookup::FEWEST_ROWS && run.misses < MISSES;
        let Some(rows) = is_searched.then(|| self.candidates(step, &index.table, group)).flatten() else {
            run.misses += u32::from(is_searched);
            return self.visit(run, at, &index.table, group);
        };
        self.model.note_rewrite("the rows that can meet a condition are looked up");
        (run.misses, run.is_looked_up) = (0, true);
        self.visit(run, at, &index.table, Some(&rows))
    }

    fn visit(&mut self, run: &mut Run<'a, '_, '_>, at: usize, table: &Table, rows: Option<&[u32]>) -> Flow {
        let (step, depth) = (&run.program.steps[at], run.conditions.len());
        let is_last = at + 1 == run.program.steps.len() && rows.is_none() && step.keys.is_empty();
        if is_last
            && matches!(run.sink, Sink::Forbid)
            && self.asserts()
            && let Some(lits) = self.unless_allowed(step, table)?
        {
            self.settle_failures(&run.conditions);
            run.conditions.extend(lits);
            return self.emit(run);
        }
        for position in 0..rows.map_or(table.len(), <[u32]>::len) {
            self.tick()?;
            run.combinations += 1;
            if run.combinations == TRIAL && !run.is_looked_up {
                self.check_size(run)?;
            }
            if position % prefetch::BATCH == 0 && rows.is_none() && table.len() >= prefetch::LARGE {
                self.prefetch(&run.program.steps[at..], table, position..table.len().min(position + prefetch::BATCH));
            }
            let row = rows.map_or(position, |rows| rows[position] as usize);
            run.conditions.truncate(depth);
            if table.present[row] != Lit::TRUE {
                run.conditions.push(table.present[row]);
            }
            self.bind(&step.source.columns, table.row(row));
            if self.filter(run, &step.conditions, at + 1)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        GO_ON
    }

    #[cold]
    fn check_size(&self, run: &Run) -> Result<()> {
        let size = limits::quantity(run.program.combinations);
        if run.program.combinations > limits::JOIN_STEPS {
            let message = format!(
                "this would go through about {size} combinations of rows, past the limit of {}",
                limits::quantity(limits::JOIN_STEPS)
            );
            return Err(Error::too_large(message).hint("join its tables by an equality, or restrict the guess"));
        }
        self.budget.foresee(run.program.combinations)?;
        let bytes = if run.program.unfiltered { run.program.combinations * 24.0 } else { 0.0 };
        self.budget.reserve(bytes, || format!("grounding about {size} rows"))
    }

    #[inline]
    fn emit(&mut self, run: &mut Run<'a, '_, '_>) -> Flow {
        let present = match (&run.sink, &run.conditions[..]) {
            (Sink::Forbid, conditions) => {
                if self.faults.is_some() && self.is_faulty_row(conditions, run.select)? {
                    return GO_ON;
                }
                let rows = if self.mode == Mode::Guarded { self.shown_rows(run.select) } else { Vec::new() };
                self.violation(conditions, || rows);
                return Ok(if self.model.refuted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) });
            }
            (_, []) => Lit::TRUE,
            (_, &[only]) => self.model.resolved(only),
            (_, conditions) => self.model.all(conditions.iter().copied()),
        };
        match run.sink {
            _ if present == Lit::FALSE => {}
            Sink::Rows(table) => {
                table
                    .push(present, run.select.output.iter().map(|value| self.value(value)).collect::<Result<Cells>>()?);
                self.settle_failures(&[present]);
            }
            Sink::Conditions(all) => {
                all.push(present);
                if present == Lit::TRUE {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Sink::Forbid => {}
        }
        GO_ON
    }

    /// The rows of data that the current combination is made of. If it has none, the known part of its guessed rows.
    fn shown_rows(&self, select: &Select) -> Vec<(Rc<Label>, Vec<Option<Datum>>)> {
        let rows = |guessed: bool| {
            let sources = select.sources.iter().filter(move |source| self.plan[source.relation].guessed == guessed);
            let row = |source: &crate::plan::Source| {
                let cells = source
                    .columns
                    .iter()
                    .map(|column| column.and_then(|variable| self.environment[variable.index()].known()));
                source.label.clone().map(|label| (label, cells.collect()))
            };
            sources.filter_map(row).collect::<Vec<_>>()
        };
        Some(rows(false)).filter(|data| !data.is_empty()).unwrap_or_else(|| rows(true))
    }
}
