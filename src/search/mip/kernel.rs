//! Solutions from the LP: the columns on which it is undecided, on which it differs from the incumbent, or whose
//! reduced costs are least, make a small problem of their own (RENS, RINS and kernel search).

use super::certificate::Certificate;
use super::relaxation::Relaxation;
use crate::base::Result;
use crate::presolve;
use crate::search::board::Board;
use crate::search::schedule::Kind;
use crate::search::subproblem::{self, Attempt};

/// A column with a wider range is an amount, which the LP sets well by itself, and is never fixed.
const AMOUNT: i64 = 16;

/// Frees `extra` columns beside those that must be.
pub fn search(
    board: &Board,
    relaxation: &Relaxation,
    values: &[f64],
    proof: &Certificate,
    extra: usize,
    work: f64,
) -> Result<Attempt> {
    let (model, mut bounds) = (&board.model, relaxation.program.bounds.clone());
    let incumbent = board.incumbent().map(|best| relaxation.columns_of(model, &best));
    let is_agreed = |&column: &usize| {
        let value = values[column].round();
        (1..=AMOUNT).contains(&(bounds[column].1 - bounds[column].0))
            && (values[column] - value).abs() < 1e-6
            && incumbent.as_ref().is_none_or(|best| best[column] == value as i64)
    };
    let mut agreed = Vec::from_iter(
        (0..relaxation.decision_columns).filter(is_agreed).map(|column| (proof.reduced_cost(column).abs(), column)),
    );
    fastrand::Rng::with_seed(extra as u64).shuffle(&mut agreed);
    agreed.sort_by(|a, b| a.0.total_cmp(&b.0));
    agreed
        .iter()
        .skip(extra)
        .for_each(|&(_, column)| bounds[column] = (values[column].round() as i64, values[column].round() as i64));
    let reduction = presolve::restrict(
        model,
        |decision| relaxation.domain(model, decision, &bounds),
        |_| Ok(()),
        &board.halt.budget,
    )?;
    subproblem::solve(board, reduction, Kind::exact()[1].clone(), work, "mip")
}
