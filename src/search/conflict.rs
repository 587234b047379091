//! Questions under assumptions: which requirements clash, whether some state can arise, and proofs.

use std::path::Path;
use std::sync::Arc;

use super::sat::{Answer, CLAUSES_A_LOOK, Cadical, Engine, Halt, Solver};
use crate::base::{Budget, Error, Result};
use crate::encode::{Cnf, Encoder, Literal};
use crate::model::{Assignment, Lit, Model};

fn engine(model: Model, asked: &[Lit], budget: &Budget) -> Result<(Engine, Vec<Literal>)> {
    let (halt, mut encoder) = (Halt::new(budget), Encoder::new(Arc::new(model), asked, budget)?);
    let literals = asked.iter().map(|&lit| encoder.implying(lit)).collect();
    Ok((Engine::new(encoder, None, Box::new(Cadical::new(&halt, 0, &[("lucky", 0)])), &halt), literals))
}

/// A solution in which all of `assumed` hold.
pub fn satisfy(model: Model, assumed: &[Lit], budget: &Budget) -> Result<Option<Assignment>> {
    let (mut engine, assumptions) = engine(model, assumed, budget)?;
    Ok(engine.decide(&assumptions)?.then(|| engine.assignment()))
}

/// Whether a short search finds a model of the clauses in which `assumed` hold.
pub fn has_easy_model(clauses: &Cnf, assumed: &[Literal], budget: &Budget) -> Result<bool> {
    let mut solver = Cadical::new(&Halt::new(budget), 0, &[]);
    assumed.iter().for_each(|&literal| solver.add(&[literal]));
    clauses.iter().for_each(|clause| solver.add(clause));
    let answer = solver.solve(&[], Some(SHORT_SEARCH))?;
    budget.check().map(|()| answer == Answer::Satisfiable)
}

pub struct Conflict {
    /// Positions among the requirements, in ascending order.
    pub members: Vec<usize>,
    /// Whether each member has been shown to be needed.
    pub minimal: bool,
}

/// The conflicts that CDCL gets for a question before every engine is asked.
const PATIENCE: u64 = 2000;

/// Says whether sets of requirements clash.
struct Judge<'a> {
    model: Model,
    requirements: &'a [Lit],
    engine: Engine,
    literals: Vec<Literal>,
    patience: u64,
    budget: &'a Budget,
}

impl Judge<'_> {
    /// `None` if `needed` and `tried` have a solution; otherwise some of `tried` that clash with `needed`.
    fn core(&mut self, needed: &[usize], tried: &[usize]) -> Result<Option<Vec<usize>>> {
        let assumptions = Vec::from_iter(tried.iter().map(|&at| self.literals[at]));
        match self.engine.solve(&assumptions, Some(self.patience))? {
            Answer::Satisfiable => Ok(None),
            Answer::Unsatisfiable => {
                let core: rustc_hash::FxHashSet<Literal> = self.engine.solver.core(&assumptions).into_iter().collect();
                Ok(Some(tried.iter().copied().filter(|&at| core.contains(&self.literals[at])).collect()))
            }
            Answer::Undecided => {
                self.patience = SHORT_PATIENCE;
                let mut model = self.model.clone();
                model.interchangeable.clear();
                needed.iter().chain(tried).for_each(|&at| model.require(self.requirements[at]));
                let solution = super::decide(model, None, &super::Settings::default(), self.budget)?;
                Ok(solution.is_none().then(|| tried.to_vec()))
            }
        }
    }
}

/// Requirements that cannot hold together, given that all of them cannot. A run of them is tried without, which is
/// longer after a success, and a solver's core drops others on the way. If the budget runs out, what is left is still a conflict.
pub fn minimal_conflict(model: Model, requirements: &[Lit], budget: &Budget) -> Result<Conflict> {
    let (mut open, mut needed) = (Vec::from_iter(0..requirements.len()), Vec::new());
    let shrink = || {
        let (engine, literals) = engine(model.clone(), requirements, budget)?;
        let mut judge = Judge { model, requirements, engine, literals, patience: PATIENCE, budget };
        open = judge
            .core(&[], &open)?
            .ok_or_else(|| Error::internal("the constraints have a solution when they are grounded one by one"))?;
        let mut run = 1;
        while !open.is_empty() {
            budget.check()?;
            run = run.min(open.len());
            match judge.core(&needed, &open[..open.len() - run])? {
                Some(core) => (open, run) = (core, 2 * run),
                None if run > 1 => run /= 2,
                None => {
                    needed.extend(open.pop());
                    judge.engine.encoder.cnf.add(&[judge.literals[needed[needed.len() - 1]]]);
                }
            }
        }
        Ok::<(), Error>(())
    };
    let minimal = match shrink() {
        Err(error) if error.kind() != crate::base::ErrorKind::Stopped => return Err(error),
        outcome => outcome.is_ok(),
    };
    needed.extend(open);
    needed.sort_unstable();
    Ok(Conflict { members: needed, minimal })
}

/// Solves exactly the encoder's clauses. If they have no model, `path` then holds a DRAT refutation.
pub fn prove(encoder: Encoder, path: &Path, seed: u64, budget: &Budget) -> Result<Option<Assignment>> {
    let halt = Halt::new(budget);
    let mut solver = Cadical::new(&halt, seed, &[("binary", 0)]);
    if !solver.0.trace_proof2(&path.to_string_lossy()) {
        return Err(Error::io("write", path, &std::io::Error::last_os_error()));
    }
    for (at, clause) in encoder.cnf.iter().enumerate() {
        solver.add(clause);
        if at % CLAUSES_A_LOOK == 0 {
            budget.check()?;
        }
    }
    let answer = solver.solve(&[], None)?;
    let values = (answer == Answer::Satisfiable).then(|| solver.values(encoder.decision_variables + 1));
    solver.0.close_proof_trace(false);
    if answer == Answer::Undecided {
        budget.check()?;
        return Err(Error::internal("the solver stopped for no reason"));
    }
    Ok(values.map(|values| encoder.decode(|variable| values[variable as usize])))
}

const LOOKAHEAD_WORK: usize = 500_000;
/// The conflicts of a search that only asks whether a model is easy.
const SHORT_SEARCH: u64 = 2000;
/// The solver's patience once it has failed, since the other engines are then likely to be needed again.
const SHORT_PATIENCE: u64 = PATIENCE / 10;
/// The fewest and the most variables that a lookahead tries.
const CANDIDATES: (usize, usize) = (24, 256);

/// About `count` conjunctions of decision variables that together cover every assignment. Each split is on the variable
/// whose two values propagate most, among those in the most clauses.
pub fn cubes(encoder: &Encoder, count: usize, budget: &Budget) -> Result<Vec<Vec<Literal>>> {
    let mut solver = Cadical::new(&Halt::new(budget), 0, &[("lucky", 0), ("inprocessing", 0)]);
    let mut occurrences = vec![0_usize; encoder.cnf.variables as usize + 1];
    for clause in encoder.cnf.iter() {
        solver.add(clause);
        clause.iter().for_each(|literal| occurrences[literal.unsigned_abs() as usize] += 1);
    }
    let mut variables = Vec::from_iter(2..=encoder.decision_variables);
    variables.sort_by_key(|&variable| std::cmp::Reverse(occurrences[variable as usize]));
    // Trying one candidate can cost a pass over the variables, so a large formula gets few.
    let tried = (LOOKAHEAD_WORK / occurrences.len()).clamp(CANDIDATES.0, CANDIDATES.1);
    let mut implied = |cube: &[Literal]| {
        cube.iter().for_each(|&literal| solver.0.assume(literal));
        (solver.0.propagate() == cadical_sys::Status::UNKNOWN).then(|| solver.0.implied())
    };
    // The cube with the fewest consequences is the largest, and is split next.
    let mut open = std::collections::BinaryHeap::from([(std::cmp::Reverse(0), Vec::new())]);
    let mut closed = Vec::new();
    while open.len() + closed.len() < count
        && let Some((_, cube)) = open.pop()
    {
        budget.check()?;
        let Some(fixed) = implied(&cube)
            .map(|fixed| fixed.iter().chain(&cube).map(|literal| literal.abs()).collect::<rustc_hash::FxHashSet<_>>())
        else {
            closed.push(cube);
            continue;
        };
        let mut sides = |variable: Literal| {
            [variable, -variable]
                .map(|literal| [&cube[..], &[literal]].concat())
                .map(|side| (implied(&side).map(|all| all.len()), side))
        };
        let gain = |size: Option<usize>| size.map_or(1, |size| size.saturating_sub(fixed.len()) + 2);
        let candidates =
            variables.iter().filter(|variable| !fixed.contains(variable)).take(tried).map(|&variable| sides(variable));
        match candidates.min_by_key(|[a, b]| std::cmp::Reverse(gain(a.0) * gain(b.0))) {
            Some(split) => open.extend(split.map(|(size, side)| (std::cmp::Reverse(size.unwrap_or(usize::MAX)), side))),
            None => closed.push(cube),
        }
    }
    Ok(open.into_sorted_vec().into_iter().map(|(_, cube)| cube).chain(closed).collect())
}
