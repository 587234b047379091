//! Solvers, optimisation and enumeration, over a model. Nothing here knows relations or SQL.

mod board;
mod conflict;
mod core;
mod enumerate;
mod external;
mod lazy;
mod linear;
mod lineup;
mod lns;
mod local;
mod mip;
mod packing;
mod polynomial;
mod portfolio;
mod settings;
mod solver;
mod two_sat;

use std::sync::Arc;
use std::time::Duration;

use board::Board;
pub use conflict::{cubes, has_easy_model, minimal_conflict, prove, satisfy};
pub use enumerate::enumerate;
pub use settings::{Moves, Settings, SolverChoice, Strategy};
use two_sat::Implications;

use crate::base::{Budget, ErrorKind, Result};
use crate::model::{Assignment, Model, Node, NodeId};

/// A larger model is not kept a second time with its symmetry unbroken.
const COPIED_NODES: usize = 300_000;

/// What is known of a model's structure from the query that it came from.
pub enum Shape {
    General,
    /// The fragment Eaa, with its diagonal atoms.
    Pairs(Vec<NodeId>),
    /// The fragment E1e*aa.
    Witnesses,
}

#[derive(Clone, Copy)]
pub struct Progress {
    pub cost: Option<i64>,
    pub bound: i64,
}

#[derive(Clone, Default)]
pub struct Statistics {
    pub encoding: Duration,
    /// The variables and clauses of each section of the model; none if it was never encoded.
    pub sizes: Vec<(usize, usize)>,
}

#[derive(Default)]
pub struct Outcome {
    pub best: Option<Assignment>,
    /// Whether it is proved that there is no solution, or that `best` is optimal.
    pub proved: bool,
    /// No solution has a lower first objective.
    pub bound: Option<i64>,
    pub method: &'static str,
    pub statistics: Statistics,
}

/// Finds a solution, the best one if there are objectives. `progress` is told the rank of the objective in work.
pub fn solve(
    mut model: Model,
    shape: &Shape,
    start: Option<Assignment>,
    settings: &Settings,
    budget: &Budget,
    progress: &mut dyn FnMut(usize, Progress),
) -> Result<Outcome> {
    if settings.is_automatic()
        && let Some(best) = by_fragment(&model, shape, budget)?
    {
        return Ok(Outcome { best, proved: true, method: "2sat", ..Outcome::default() });
    }
    model.propagate_bounds(budget)?;
    let may_be_binary = settings.is_automatic() && model.objectives.is_empty() && has_only_short_clauses(&model);
    let mut unordered = None;
    if settings.break_symmetry
        && !may_be_binary
        && start.is_none()
        && !settings.strategy.is_local()
        && let Some(symmetry) = model.symmetry(budget)
    {
        unordered = (settings.strategy == Strategy::Auto && model.len() < COPIED_NODES).then(|| model.clone());
        model.break_symmetry(&symmetry);
    }
    let merged = |mut model: Model| {
        model.merge_exclusions(budget);
        Arc::new(model)
    };
    let (mut model, mut unordered) = (merged(model), unordered.map(merged));
    let mut outcome = Outcome { best: start, ..Outcome::default() };

    for rank in 0.. {
        let board = Arc::new(Board::new(model.clone(), settings, budget)?.with_unordered(unordered.clone()));
        outcome.best.iter().try_for_each(|best| board.unordered().offer(best, "cdcl").map(drop))?;
        if may_be_binary {
            by_two_sat(&board)?;
        }
        let state = match portfolio::run(&board, &mut |now| progress(rank, now)) {
            Err(error) if error.kind() == ErrorKind::Stopped => board.state(),
            state => state?,
        };
        (outcome.best, outcome.proved, outcome.method) =
            (state.best.as_deref().cloned(), state.is_settled(), state.method);
        if rank == 0 {
            (outcome.bound, outcome.statistics) =
                (Some(state.lower.min(state.upper)).filter(|&bound| bound < i64::MAX), board.statistics());
        }
        if !outcome.proved || outcome.best.is_none() || model.objectives.len() <= 1 {
            break;
        }
        for next in unordered.iter_mut().chain([&mut model]).map(Arc::make_mut) {
            let settled = next.objectives.remove(0);
            next.require_at_most(&settled, state.upper)?;
        }
    }
    Ok(outcome)
}

/// The outer `None` leaves the model to the general search.
fn by_fragment(model: &Model, shape: &Shape, budget: &Budget) -> Result<Option<Option<Assignment>>> {
    match shape {
        Shape::Pairs(diagonal) if polynomial::is_boolean(model) => polynomial::eliminate_pairs(model, diagonal, budget),
        Shape::Witnesses if polynomial::is_boolean(model) => polynomial::choose_witnesses(model, budget).map(Some),
        _ => Ok(None),
    }
}

/// Whether it is worth encoding the model to see if all its clauses are binary.
fn has_only_short_clauses(model: &Model) -> bool {
    let has_long_choice =
        |id| matches!(model.node(id), Node::Is(choice, _) | Node::Same(choice, ..) if model.domain(choice).size() > 2);
    model.clauses().all(|clause| clause.len() <= 2)
        && model.all_differents().all(|group| group.len() <= 2)
        && !model.ids().any(|id| has_long_choice(id) || model.integer(id).is_some_and(|_| model.domain(id).size() > 2))
}

fn by_two_sat(board: &Board) -> Result<()> {
    let (encoder, clauses) = board.encoding()?;
    let literal = |literal: i32| 2 * literal.unsigned_abs() + u32::from(literal < 0);
    let pairs: Option<Vec<[u32; 2]>> = clauses
        .iter()
        .map(|clause| (clause.len() <= 2).then(|| [literal(clause[0]), literal(clause[clause.len() - 1])]))
        .collect();
    match pairs.map(|pairs| Implications::new(clauses.variables as usize + 1, &pairs).solve()) {
        Some(Some(values)) => _ = board.offer(&encoder.decode(|variable| values[variable as usize]), "2sat")?,
        Some(None) => board.raise(i64::MAX, "2sat"),
        None => {}
    }
    Ok(())
}
