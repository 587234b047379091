//! Linear search: after each solution, one solver is asked for a better one, near the best so far. With no objective
//! it is the plain decision.

use std::sync::Arc;

use super::SolverChoice;
use super::board::Board;
use super::portfolio::{Member, Turn};
use super::solver::{Answer, Engine};
use crate::base::Result;
use crate::encode::{Encoder, QuantityId, TRUE};
use crate::model::Model;

pub struct LinearSearch {
    choice: SolverChoice,
    engine: Option<Engine>,
    objective: Option<QuantityId>,
    /// The cost that the solver must beat.
    upper: i64,
    /// The values that the choices had in all, when the model was encoded.
    values: u64,
}

impl LinearSearch {
    pub fn new(choice: SolverChoice) -> Self {
        Self { choice, engine: None, objective: None, upper: i64::MAX, values: u64::MAX }
    }
}

pub fn total_values(model: &Model) -> u64 {
    model.decisions.iter().map(|&decision| model.domain(decision).size()).sum()
}

/// The model with its ranges narrowed to what a cost below `upper` allows, if that narrows them by half.
pub fn tightened(board: &Board, upper: i64, values: u64) -> Result<Option<Model>> {
    if upper == i64::MAX
        || board.objective.terms().iter().all(|&(node, _)| board.model.integer(node).is_none())
        || board.objective.terms().len() > 8
    {
        return Ok(None);
    }
    let mut model = Model::clone(&board.model);
    model.require_at_most(&board.objective, upper - 1)?;
    model.propagate_bounds(&board.halt.budget)?;
    Ok((model.refuted || total_values(&model) <= values.min(total_values(&board.model)) / 3 * 2).then_some(model))
}

impl Member for LinearSearch {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let state = board.state();
        if state.upper < self.upper
            && let Some(model) = tightened(board, state.upper, self.values)?
        {
            self.values = total_values(&model);
            let encoder = Encoder::new(Arc::new(model), &[], &board.halt.budget)?;
            (self.engine, self.objective) =
                (Some(Engine::new(encoder, None, board.solver(self.choice, &[]), &board.halt)), None);
        }
        let engine = match &mut self.engine {
            Some(engine) => engine,
            empty => empty.insert(board.engine(self.choice, &[])?),
        };
        if let Some(best) = state.best.filter(|_| state.upper < self.upper) {
            self.upper = state.upper;
            let objective = *self
                .objective
                .get_or_insert_with(|| engine.encoder.objective(&board.objective, state.lower, state.upper));
            engine.encoder.require_bound(TRUE, objective, state.upper - board.objective.constant, false);
            engine.guide(&best);
        }
        match engine.solve(&[], conflicts)? {
            Answer::Satisfiable => {
                if board.offer(&engine.assignment(), "cdcl")? >= self.upper {
                    return Err(crate::base::Error::internal("a solution is not below the bound that was encoded"));
                }
            }
            Answer::Unsatisfiable => board.raise(self.upper, "cdcl"),
            Answer::Undecided if conflicts.is_none() => return Ok(Turn::Retired),
            Answer::Undecided => {}
        }
        Ok(Turn::Taken)
    }
}
