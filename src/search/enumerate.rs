//! Lists or counts solutions, by forbidding each one that is found.

use std::ops::ControlFlow;
use std::sync::Arc;

use num_bigint::BigUint;

use super::Settings;
use super::board::Board;
use crate::base::{Budget, Result};
use crate::encode::Literal;
use crate::model::{Assignment, Model};

/// Calls `each` until it says to stop, with a solution and the number of solutions that it stands for. That is 1 unless
/// `factored`, when the decisions that no constraint mentions are counted and not listed.
pub fn enumerate(
    mut model: Model,
    factored: bool,
    settings: &Settings,
    budget: &Budget,
    each: &mut dyn FnMut(&Assignment, &BigUint) -> Result<ControlFlow<()>>,
) -> Result<()> {
    model.objectives.clear();
    model.merge_exclusions(budget);
    let live = model.live(&[]);
    let (listed, idle): (Vec<_>, Vec<_>) =
        model.decisions.iter().partition(|decision| !factored || live[decision.index()]);
    let mut weight = BigUint::from(1_u8) << idle.iter().filter(|&&decision| model.domain(decision).size() == 2).count();
    for size in idle.iter().map(|&decision| model.domain(decision).size()).filter(|&size| size > 2) {
        budget.check()?;
        weight *= size;
    }
    let board = Board::new(Arc::new(model), settings, budget)?;
    let mut engine = board.engine(settings.solver, &[("lucky", 0), ("ilb", 2), ("inprocessing", 0)])?;
    while engine.decide(&[])? {
        budget.check()?;
        let solution = engine.assignment();
        if each(&solution, &weight)?.is_break() {
            break;
        }
        let other: Vec<Literal> = listed
            .iter()
            .flat_map(|&decision| engine.encoder.fixing(decision, solution[decision]))
            .map(|literal| -literal)
            .collect();
        engine.encoder.cnf.add(&other);
    }
    Ok(())
}
