//! The grounder's state, and the assertion of constraints.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::cell::{Cases, Cell, Symbol};
use super::index::{Index, IndexRecipe};
use super::join::{Duplicates, Sink};
use super::join_order::Program;
use super::reading::{Atoms, Reading};
use super::table::Table;
use super::tuples::Tuples;
use super::{Cost, Grounding, Hazard, Instance, Mode};
use crate::base::{Budget, Datum, Error, Result, Span};
use crate::database::{Collation, Database};
use crate::model::{Lit, Model, NodeId};
use crate::plan::{Cond, Plan, Relation, RelationId};

/// What is known of a relation, for each value of its parameters.
pub struct Memo {
    pub keys: Tuples,
    pub entries: Vec<Entry>,
}

#[derive(Default, Clone)]
pub struct Entry {
    pub table: Option<Rc<Table>>,
    pub exists: Option<Lit>,
    /// Its one row, or `None` inside if it can have several.
    pub row: Option<Option<Rc<[Cell]>>>,
    /// Its rows in order, or `None` inside if they are few or their order is guessed.
    pub sequence: Option<Option<Rc<super::running::Sequence>>>,
}

pub struct Grounder<'a> {
    pub plan: &'a Plan,
    pub database: &'a mut dyn Database,
    pub mode: Mode,
    pub budget: &'a Budget,
    pub model: Model,
    /// The current cell of each of the plan's variables.
    pub environment: Vec<Cell>,
    pub symbols: IndexSet<Rc<Symbol>, FxBuildHasher>,
    /// The columns that symbols look values up in, each with whether its values all differ.
    pub columns: IndexMap<Rc<[Datum]>, bool, FxBuildHasher>,
    pub cases: FxHashMap<Cell, Cases>,
    pub memos: Vec<Option<Memo>>,
    pub programs: Vec<Vec<Rc<Program<'a>>>>,
    pub indexes: FxHashMap<IndexRecipe, Rc<Index>>,
    /// For each relation, its index on all columns.
    pub members: Vec<Option<Rc<Index>>>,
    /// By the address of the function in the plan: its value for each list of arguments.
    pub calls: FxHashMap<usize, (Tuples, Vec<Cell>)>,
    /// When a function has failed in the row that is being worked on. The first `settled_failures` are an outer row's.
    pub failures: Vec<(Lit, Error)>,
    pub settled_failures: usize,
    /// The functions that [`Symbol::Rising`] refers to.
    pub risings: Vec<Rc<crate::database::Template>>,
    pub ladders: FxHashMap<Cell, Option<Rc<super::ladder::Ladder>>>,
    pub spellings: FxHashMap<(Collation, Datum), Datum>,
    pub atoms: Vec<Atoms>,
    pub reading: Reading,
    pub instances: Vec<Instance>,
    pub hazards: Vec<Hazard>,
    /// Present while a piece is grounded, and not the whole problem.
    pub faults: Option<super::pieces::Faults>,
    pub warnings: Vec<Error>,
    pub loading: Cost,
    pub constraint: Option<usize>,
    /// The relation being evaluated.
    pub current: Option<RelationId>,
    pub in_guessed_table: bool,
    pub has_empty_range: bool,
    pub steps: u64,
    /// For each operator, its last symbolic operands and their result.
    pub last_arithmetic: [Option<([Cell; 2], Cell)>; 5],
    /// The choices that stand for a calendar's row, while a constraint is grounded at an unknown time.
    pub unknown_times: Vec<NodeId>,
    /// For each column, the positions of each value.
    pub positions: FxHashMap<usize, FxHashMap<Datum, Vec<i64>>>,
    /// By the address of a `SUM` in the plan: the terms that it last had, and their total.
    pub running_sums: FxHashMap<usize, (Vec<(Lit, Cell)>, super::number::Number)>,
}

impl<'a> Grounder<'a> {
    pub fn new(plan: &'a Plan, database: &'a mut dyn Database, mode: Mode, budget: &'a Budget) -> Self {
        Self {
            plan,
            database,
            mode,
            budget,
            model: Model::default(),
            environment: vec![Cell::NULL; plan.variables],
            symbols: IndexSet::default(),
            columns: IndexMap::default(),
            cases: FxHashMap::default(),
            memos: plan.ids().map(|_| None).collect(),
            programs: plan.ids().map(|_| Vec::new()).collect(),
            indexes: FxHashMap::default(),
            members: plan.ids().map(|_| None).collect(),
            calls: FxHashMap::default(),
            failures: Vec::new(),
            settled_failures: 0,
            risings: Vec::new(),
            ladders: FxHashMap::default(),
            spellings: FxHashMap::default(),
            atoms: Vec::new(),
            reading: Reading::default(),
            instances: Vec::new(),
            hazards: Vec::new(),
            faults: None,
            warnings: Vec::new(),
            loading: Cost::default(),
            constraint: None,
            current: None,
            in_guessed_table: false,
            has_empty_range: false,
            steps: 0,
            last_arithmetic: [None; 5],
            unknown_times: Vec::new(),
            positions: FxHashMap::default(),
            running_sums: FxHashMap::default(),
        }
    }

    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(512) { self.check_budget() } else { Ok(()) }
    }

    #[cold]
    fn check_budget(&self) -> Result<()> {
        if self.model.len() > 1 << 30 {
            return Err(Error::too_large("the ground problem is past the limit of a billion nodes"));
        }
        self.budget.check()
    }

    /// Drops what was worked out from domains that narrowing has since shrunk.
    pub fn forget_domains(&mut self) {
        self.cases.clear();
        self.calls.clear();
        self.indexes.retain(|recipe, _| !self.plan[recipe.relation].guessed);
        self.programs.iter_mut().for_each(Vec::clear);
        self.memos
            .iter()
            .flatten()
            .flat_map(|memo| &memo.entries)
            .flat_map(|entry| &entry.table)
            .for_each(|table| table.forget_statistics());
    }

    pub fn warn(&mut self, warning: Error, span: Option<Span>) {
        let warning = span.or(self.current.map(|id| self.plan[id].span)).into_iter().fold(warning, Error::at);
        if !self.warnings.iter().any(|known| known.span() == warning.span() && known.message() == warning.message()) {
            self.warnings.push(warning);
        }
    }

    pub fn hazard(&mut self, when: Lit, refusal: impl FnOnce() -> Error) {
        if self.model.truth(when) != Some(false) {
            let refusal = self.current.into_iter().fold(refusal(), |refusal, id| refusal.at(self.plan[id].span));
            self.hazards.push(Hazard {
                when,
                constraint: self.constraint,
                in_guessed_table: self.in_guessed_table,
                refusal,
            });
        }
    }

    /// Whether every instance of a constraint is simply required, so that it can take any form that means the same.
    pub fn asserts(&self) -> bool {
        self.mode != Mode::Guarded && self.faults.is_none()
    }

    pub fn require(&mut self, condition: &'a Cond) -> Result<()> {
        if let Cond::Not(inner) = condition
            && let Cond::Exists(relation) = **inner
        {
            return self.refute(relation);
        }
        let holds = self.holds(condition)?;
        self.violation(&[!holds], Vec::new);
        if self.faults.is_none() { Ok(()) } else { self.pull(condition, false) }
    }

    /// Requires a relation to be empty. Each row of a join becomes one clause, with no gate.
    fn refute(&mut self, id: RelationId) -> Result<()> {
        match &self.plan[id].relation {
            Relation::Select(select) if self.sweep(id, select)? => Ok(()),
            Relation::Select(_) => self.join(id, Duplicates::Irrelevant, &mut Sink::Forbid),
            Relation::Union(parts) => parts.iter().try_for_each(|&part| self.refute(part)),
            Relation::Distinct(input) => self.refute(*input),
            _ => {
                let table = self.table(id)?;
                table.present.iter().for_each(|&row| self.violation(&[row], Vec::new));
                Ok(())
            }
        }
    }

    /// The current constraint is broken if all of `lits` hold.
    #[inline]
    pub fn violation(
        &mut self,
        lits: &[Lit],
        rows: impl FnOnce() -> Vec<(Rc<crate::plan::Label>, Vec<Option<Datum>>)>,
    ) {
        if self.faults.is_some() && self.is_fault(lits) {
            return;
        } else if self.mode != Mode::Guarded {
            return self.model.forbid(lits);
        }
        let broken = self.model.all(lits.iter().copied());
        if broken != Lit::FALSE {
            self.instances.push(Instance {
                constraint: self.constraint.unwrap_or(0),
                rows: rows(),
                violations: vec![broken],
            });
        }
    }

    pub fn finish(mut self) -> Result<Grounding> {
        self.finish_guesses()?;
        let Self { model, mut reading, instances, hazards, warnings, loading, symbols, columns, atoms, .. } = self;
        (reading.symbols, reading.columns, reading.atoms) =
            (symbols.into_iter().collect(), columns.into_keys().collect(), atoms);
        Ok(Grounding { model, reading, instances, hazards, warnings, loading })
    }
}
