//! Large-neighbourhood search: frees some decisions of the incumbent, and solves the small problem that is left.
//!
//! One bandit picks which decisions, and another the engine. Each kind of neighbourhood grows while it is searched to
//! its end with no gain, and shrinks while it is not.

mod orders;
mod selection;

use fastrand::Rng;
use selection::{Selector, Way};

use super::bandit::Bandit;
use super::board::Board;
use super::schedule::{CONFLICT, Kind, Member, Turn};
use super::{sat, subproblem};
use crate::base::Result;
use crate::model::{Domain, NodeId};
use crate::presolve;

/// The time of restricting a model, for each unit of its size.
const RESTRICTING: f64 = 4e-8;
/// The least work for one subproblem. It gets more if restricting is costly, and as failures mount.
const LEAST_WORK: f64 = 0.004;
const GROWTH: f64 = 1.2;

pub struct NeighbourhoodSearch {
    selector: Selector,
    /// Each way of selecting, with whether the other tasks keep only their order, and how many decisions it frees.
    ways: Vec<(Way, bool, f64)>,
    way_bandit: Bandit,
    engine_bandit: Bandit,
    random: Rng,
    failures: u32,
}

impl NeighbourhoodSearch {
    pub fn new(board: &Board, seed: u64) -> Self {
        let selector = Selector::new(board);
        let manners = if orders::has_any(&board.model) { &[true, false][..] } else { &[false] };
        let size = (board.model.decisions.len() as f64 / 8.0).clamp(2.0, 30.0);
        let ways = Vec::from_iter(
            selector.ways().into_iter().flat_map(|way| manners.iter().map(move |&keeps| (way, keeps, size))),
        );
        Self {
            selector,
            way_bandit: Bandit::new(ways.len(), 8.0),
            engine_bandit: Bandit::new(Kind::exact().len(), 25.0),
            ways,
            random: Rng::with_seed(seed ^ 0x1b5),
            failures: 0,
        }
    }

    /// Gives the work that it took.
    fn attempt(&mut self, board: &Board) -> Result<f64> {
        let (model, Some(best)) = (&board.model, board.incumbent()) else { return Ok(f64::INFINITY) };
        let (arm, started) = (self.way_bandit.choose(&mut self.random), std::time::Instant::now());
        let (way, keeps_orders, size) = self.ways[arm];
        let is_free = self.selector.select(model, &best, way, size as usize, &mut self.random);
        let is_open = if keeps_orders { orders::open_nodes(model, &is_free) } else { is_free.clone() };
        let domain = |decision: NodeId| {
            if is_open[decision.index()] { model.domain(decision).clone() } else { Domain::of([best[decision]]) }
        };
        let more = |restriction: &mut presolve::Restriction| {
            if keeps_orders { orders::keep(model, &best, &is_free, restriction) } else { Ok(()) }
        };
        let reduction = presolve::restrict(model, domain, more, &board.halt.budget)?;

        let restricting = model.size() as f64 * RESTRICTING;
        let allowed = (LEAST_WORK * (1.0 + f64::from(self.failures) / 12.0)).max(2.0 * restricting);
        let mut engine = self.engine_bandit.choose(&mut self.random);
        if engine == 2 && sat::estimated_clauses(&reduction.model) as f64 * 4e-7 > 4.0 * allowed {
            self.engine_bandit.reward(std::mem::take(&mut engine), 0.0, allowed);
        }
        let upper = board.upper();
        let outcome = subproblem::solve(board, reduction, Kind::exact()[engine].clone(), allowed, "lns")?;
        let work =
            if board.settings.threads > 1 { started.elapsed().as_secs_f64() } else { outcome.work + restricting };

        let gain = if outcome.is_improved { (upper as f64 - board.upper() as f64).sqrt() } else { 0.0 };
        self.way_bandit.reward(arm, gain + 1e-3, work);
        self.engine_bandit.reward(
            engine,
            f64::from(outcome.is_improved) + if outcome.is_exhausted { 0.3 } else { 0.0 },
            work,
        );
        self.failures = if outcome.is_improved { self.failures / 2 } else { self.failures + 1 };
        let factor = if outcome.is_exhausted {
            GROWTH
        } else if outcome.is_improved {
            1.0
        } else {
            1.0 / GROWTH
        };
        self.ways[arm].2 = (size * factor).clamp(2.0, model.decisions.len().max(2) as f64);
        Ok(work)
    }
}

impl Member for NeighbourhoodSearch {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let mut left = conflicts.unwrap_or(1000) as f64 * CONFLICT;
        while left > 0.0 && !board.halt.is_due() && !board.model.decisions.is_empty() {
            left -= self.attempt(board)?;
        }
        Ok(if board.model.decisions.is_empty() { Turn::Retired } else { Turn::Taken })
    }
}
