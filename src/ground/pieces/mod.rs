//! A problem that is too large to ground whole, as a series of small ones.
//!
//! A draft holds the guessed rows so far, which at first are none. A piece frees a few rows, and the grounder takes
//! all the others for data. Whatever the draft satisfies is a constraint of the piece, and its faults are a cost that
//! ranks above the user's, so the draft never gets worse. The tables of data and their indexes serve every piece.

mod faults;
mod layout;
mod selection;

use std::collections::BTreeMap;

use fastrand::Rng;
pub use faults::Faults;
use layout::Layout;
pub use selection::{Reach, Way};

use super::cell::Cell;
use super::grounder::Grounder;
use super::table::Table;
use super::{Mode, Reading};
use crate::base::{Budget, Datum, Result};
use crate::database::Database;
use crate::model::{Assignment, Domain, Lit, Model, NodeId};
use crate::plan::{Choice, Plan, Relation};

/// The rows of one search space that are there, by their number in its [`Layout`], with their values. In a subset that is 1.
type Draft = BTreeMap<u64, i64>;

/// For each row that is missing from the draft, the condition for its joining it.
type Newcomers = rustc_hash::FxHashMap<super::expression::Cells, Lit>;

pub struct Pieces<'a> {
    grounder: Grounder<'a>,
    layouts: Vec<Layout<'a>>,
    drafts: Vec<Draft>,
    /// For each fault of the draft, the values that it is about.
    clues: Vec<Vec<Datum>>,
    is_solution: bool,
    random: Rng,
}

pub struct Piece {
    /// Its first objective is the weight of its faults.
    pub model: Model,
    pub reading: Reading,
    /// The draft, as a solution of the model.
    pub draft: Assignment,
    faults: Faults,
    /// For each decision, its space and its row.
    freed: Vec<(usize, u64)>,
}

impl<'a> Pieces<'a> {
    pub fn new(plan: &'a Plan, database: &'a mut dyn Database, budget: &'a Budget, seed: u64) -> Result<Self> {
        let mut grounder = Grounder::new(plan, database, Mode::Solve, budget);
        let spaces = plan
            .ids()
            .filter_map(|id| if let Relation::Space(space) = &plan[id].relation { Some((id, space)) } else { None });
        let layouts = spaces.map(|(id, space)| grounder.layout(id, space)).collect::<Result<Vec<_>>>()?;
        let drafts = vec![Draft::new(); layouts.len()];
        Ok(Self { grounder, layouts, drafts, clues: Vec::new(), is_solution: false, random: Rng::with_seed(seed) })
    }

    /// Until the draft is a solution, the user's objectives are left out.
    pub fn ground(&mut self, reach: Reach) -> Result<Piece> {
        let selected = self.select(reach)?;
        self.grounder.forget_guesses();
        self.grounder.faults = Some(Faults::default());
        let (mut freed, mut newcomers) = (Vec::new(), Newcomers::default());
        for (at, rows) in selected.into_iter().enumerate() {
            freed.extend(rows.keys().map(|&row| (at, row)));
            let table = self.space(at, rows, &mut newcomers)?;
            self.grounder.entry(self.layouts[at].relation).table = Some(table.into());
        }
        let costs = &mut Vec::new();
        self.grounder.constraints(costs)?;
        if self.is_solution {
            self.grounder.objectives(costs)?;
        }
        let (mut model, reading, mut faults) = self.grounder.finish_piece()?;
        model.objectives.insert(0, faults.weight()?);
        let draft = faults.draft(&model).clone();
        Ok(Piece { model, reading, draft, faults, freed })
    }

    /// The rows of a space: those of the draft as they are, and the free ones with a decision each.
    fn space(&mut self, at: usize, free: BTreeMap<u64, Domain>, newcomers: &mut Newcomers) -> Result<Table> {
        let (grounder, layout, draft) = (&mut self.grounder, &self.layouts[at], &self.drafts[at]);
        let mut table = Table::new(grounder.plan[layout.relation].width);
        for (&row, &value) in draft.iter().filter(|(row, _)| !free.contains_key(row)) {
            grounder.tick()?;
            table.push(Lit::TRUE, layout.cells(grounder, row)?.into_iter().chain(layout.value_cells(grounder, value)));
        }
        let mut members = Vec::new();
        for (row, values) in free {
            let (cells, value) = (layout.cells(grounder, row)?, draft.get(&row).copied());
            if matches!(layout.space.choice, Choice::Subset) {
                let present = grounder.model.new_free();
                grounder.note_draft(value.unwrap_or(0));
                table.push(present, cells);
                continue;
            }
            let absent = (value.is_none() || !layout.is_total()).then(|| layout.absent());
            let node =
                grounder.model.new_choice(absent.iter().fold(values, |own, &least| own.with_least(least)), absent);
            grounder.note_draft(value.unwrap_or(layout.absent()));
            let present = absent.map_or(Lit::TRUE, |absent| !grounder.model.is(node, absent));
            if layout.is_total() && value.is_none() {
                grounder.fault(!present, Vec::new());
                // A row with its truck and no stop yet would drop out of their join, and so escape every constraint.
                let twin = *newcomers.entry(cells.clone()).or_insert(present);
                [[twin, !present], [!twin, present]].iter().for_each(|apart| grounder.model.forbid(apart));
            }
            table.push(present, cells.into_iter().chain(grounder.chosen_cells(node, &layout.columns)));
            members.push((node, 0));
        }
        if matches!(layout.space.choice, Choice::Permutation) && members.len() > 1 {
            grounder.model.section().all_different.push(members);
        }
        Ok(table)
    }

    /// Makes a solution of the piece the draft, and gives the number of faults that it still has.
    pub fn adopt(&mut self, piece: &Piece, solution: &Assignment) -> u64 {
        for (&(at, row), &decision) in piece.freed.iter().zip::<&[NodeId]>(&piece.model.decisions) {
            match solution[decision] {
                value if value == self.layouts[at].absent() => self.drafts[at].remove(&row),
                value => self.drafts[at].insert(row, value),
            };
        }
        let left = Vec::from_iter(piece.faults.left(solution));
        self.clues = left.iter().filter(|clue| !clue.is_empty()).map(|clue| clue.to_vec()).collect();
        let is_missing =
            |&&(at, row): &&(usize, u64)| self.layouts[at].is_total() && !self.drafts[at].contains_key(&row);
        let faults = (left.len() - piece.freed.iter().filter(is_missing).count()) as u64 + self.missing_rows();
        self.is_solution = faults == 0;
        faults
    }

    fn missing_rows(&self) -> u64 {
        let spaces = self.layouts.iter().zip(&self.drafts).filter(|(layout, _)| layout.is_total());
        spaces.map(|(layout, draft)| layout.rows - draft.len() as u64).sum()
    }
}

impl Grounder<'_> {
    /// Keeps only what is known of the data.
    fn forget_guesses(&mut self) {
        let is_data = |id| !self.plan[id].guessed && self.plan[id].parameters.is_empty();
        for id in self.plan.ids() {
            self.programs[id.index()].clear();
            if !is_data(id) {
                (self.memos[id.index()], self.members[id.index()]) = (None, None);
            }
        }
        self.indexes.retain(|recipe, _| is_data(recipe.relation));
        (self.model, self.reading, self.symbols, self.cases, self.calls) = Default::default();
        (self.hazards, self.last_arithmetic, self.running_sums) = Default::default();
        self.environment.fill(Cell::NULL);
    }

    fn finish_piece(&mut self) -> Result<(Model, Reading, Faults)> {
        // No piece can show that a doubtful state never arises, so the search keeps out of them.
        for hazard in std::mem::take(&mut self.hazards) {
            self.violation(&[hazard.when], Vec::new);
        }
        let mut reading = std::mem::take(&mut self.reading);
        reading.symbols = self.symbols.iter().cloned().collect();
        reading.columns = self.columns.keys().cloned().collect();
        Ok((std::mem::take(&mut self.model), reading, self.faults.take().unwrap_or_default()))
    }
}
