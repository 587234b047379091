//! Lazy clause generation (Ohrimenko, Stuckey and Codish): conflict-driven search whose literals are bounds on integers.
//! Times and amounts are not spelt out value by value, so a schedule over 20,000 minutes costs no more than one over 20.

mod agenda;
mod clauses;
mod cores;
mod edges;
mod inequalities;
mod learn;
mod machines;
mod solver;
mod trail;
mod translate;

use cores::Cores;
use solver::{Solver, Verdict};
use trail::Bound;
use translate::Translation;

use super::board::Board;
use super::portfolio::{Member, Turn};
use crate::base::{Error, Result};
use crate::model::{Definition, Model, NodeId};

/// From this many values on, a choice is better bounded than spelt out.
const WIDE: u64 = 64;
/// The effort between two looks at the board.
const SLICE: u64 = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Approach {
    /// Ever better solutions, each near the last.
    Descent,
    /// Ever higher bounds.
    Ascent,
}

pub struct LazySearch {
    solver: Solver,
    translation: Translation,
    /// The inequality that keeps the cost below `upper`.
    limit: u32,
    upper: i64,
    cores: Option<Cores>,
}

/// How many values the sums of wide choices have in all. `None` if there is no such sum, or if there is a crowded
/// all-different, about which bounds say little.
pub fn wide_values(model: &Model) -> Option<u64> {
    let is_wide = |&(node, _): &(_, i64)| model.is_choice(node) && model.domain(node).size() >= WIDE;
    let values = |id| match &model.integer(id)?.definition {
        Definition::Sum(terms) if terms.iter().any(is_wide) => {
            Some(model.domain(id).size().min(2 * crate::model::WIDE))
        }
        _ => None,
    };
    let values = model.ids().filter_map(values).reduce(u64::saturating_add)?;
    model.all_differents().all(|group| 2 * group.len() as u64 <= model.domain(group[0].0).size()).then_some(values)
}

impl LazySearch {
    /// `None` if the model has something that this solver does not.
    pub fn new(board: &Board, approach: Approach) -> Option<Self> {
        let mut solver = Solver::new(&board.halt, board.settings.seed.wrapping_add(approach as u64));
        let translation = translate::translate(&board.model, &board.objective, &mut solver)?;
        let limit = solver.inequalities.add(Bound::TRUE, translation.costs.clone(), i128::MAX / 2);
        let cores = (approach == Approach::Ascent).then(|| Cores::new(&translation.costs));
        Some(Self { solver, translation, limit, upper: i64::MAX, cores })
    }

    fn follow_best(&mut self, board: &Board) {
        let state = board.state();
        let Some(best) = state.best.filter(|_| state.upper < self.upper) else { return };
        let value = |&id: &NodeId| self.translation.sides[id.index()].map(|side| (side, best[id] as i32));
        let fixing = board.model.decisions.iter().filter_map(value);
        let fixing = Vec::from_iter(fixing.flat_map(|(side, value)| [side.at_least(value), side.at_most(value)]));
        if let Verdict::Solution(values) = self.solver.solve(&fixing, 0) {
            self.solver.guide = values.iter().map(|&value| value == 1).collect();
        }
        self.upper = state.upper;
        // An ascent must be able to show that a part of the cost can be low, whatever the rest then is.
        if self.cores.is_none() {
            self.solver.inequalities.tighten(self.limit, self.room());
        }
    }

    /// The most that the terms of the cost come to in a better solution.
    fn room(&self) -> i128 {
        i128::from(self.upper) - 1 - self.translation.constant
    }

    fn offer(&self, board: &Board, values: &[i32]) -> Result<()> {
        let sides = &self.translation.sides;
        let found = board.model.evaluate(|id| sides[id.index()].map_or(0, |side| values[side.variable()].into()));
        match board.offer(&found, "lazy")? < self.upper || self.cores.is_some() {
            true => Ok(()),
            false => Err(Error::internal("a solution is not below the bound that was required")),
        }
    }
}

impl Member for LazySearch {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let until = self.solver.effort() + conflicts.unwrap_or(SLICE);
        while self.solver.effort() < until && !board.halt.is_due() {
            self.follow_best(board);
            let room = self.room();
            let assumptions = self.cores.as_mut().map_or(Vec::new(), |cores| cores.assumptions(&mut self.solver, room));
            let verdict = self.solver.solve(&assumptions, self.solver.effort() + SLICE);
            match &verdict {
                _ if self.solver.has_given_up() => return Ok(Turn::Retired),
                Verdict::Solution(values) => self.offer(board, values)?,
                Verdict::Core(core) if core.is_empty() => board.raise(self.upper, "lazy"),
                _ => {}
            }
            let digested = self.cores.as_mut().map(|cores| cores.digest(verdict, &mut self.solver));
            let Some(costs) = digested.unwrap_or(Some(&self.translation.costs)) else { return Ok(Turn::Retired) };
            let least = cores::least(costs, &self.solver) + self.translation.constant;
            board.raise(least.min(self.upper.into()) as i64, "lazy");
        }
        Ok(Turn::Taken)
    }
}
