//! CDCL solvers behind one trait, and an encoder joined to one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use varisat::ExtendFormula;

use crate::base::{Budget, Error, Result};
use crate::encode::{Cnf, Encoder, Literal};
use crate::model::Assignment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Satisfiable,
    Unsatisfiable,
    /// The conflicts allowed ran out, or the solver was stopped.
    Undecided,
}

pub trait Solver: Send {
    fn add(&mut self, clause: &[Literal]);

    fn solve(&mut self, assumptions: &[Literal], conflicts: Option<u64>) -> Result<Answer>;

    /// After [`Answer::Satisfiable`]: the values of the variables below `count`.
    fn values(&mut self, count: Literal) -> Vec<bool>;

    /// After [`Answer::Unsatisfiable`]: assumptions that cannot hold together.
    fn core(&mut self, assumptions: &[Literal]) -> Vec<Literal>;

    /// Asks that a variable be tried with this sign first.
    fn prefer(&mut self, _: Literal) {}
}

/// Tells a solver when to give up: the budget is spent, or another has answered.
#[derive(Clone)]
pub struct Halt {
    pub budget: Budget,
    /// Of this search, and then of those that it is a part of.
    done: Vec<Arc<AtomicBool>>,
}

impl Halt {
    pub fn new(budget: &Budget) -> Self {
        Self { budget: budget.clone(), done: vec![Arc::default()] }
    }

    /// For a search inside this one, which can end without ending this.
    pub fn inner(&self) -> Self {
        Self { budget: self.budget.clone(), done: [&[Arc::default()], &self.done[..]].concat() }
    }

    pub fn stop(&self) {
        self.done[0].store(true, Relaxed);
    }

    pub fn is_due(&self) -> bool {
        self.done.iter().any(|done| done.load(Relaxed)) || self.budget.is_spent()
    }
}

impl cadical_sys::Terminator for Halt {
    fn terminated(&mut self) -> bool {
        self.is_due()
    }
}

pub struct Cadical(pub cadical_sys::CaDiCal);

// SAFETY: the solver keeps nothing in thread-local storage, and its one callback, a `Halt`, is `Send`.
unsafe impl Send for Cadical {}

impl Cadical {
    pub fn new(halt: &Halt, seed: u64, options: &[(&str, i32)]) -> Self {
        let mut solver = cadical_sys::CaDiCal::new();
        for &(name, value) in options.iter().chain(&[("seed", (seed % 2_000_000_000) as i32), ("terminateint", 2)]) {
            solver.set(name, value);
        }
        solver.connect_terminator(halt.clone());
        Self(solver)
    }
}

impl Solver for Cadical {
    fn add(&mut self, clause: &[Literal]) {
        self.0.clause6(clause);
    }

    fn solve(&mut self, assumptions: &[Literal], conflicts: Option<u64>) -> Result<Answer> {
        assumptions.iter().for_each(|&literal| self.0.assume(literal));
        conflicts.into_iter().for_each(|limit| _ = self.0.limit("conflicts", limit.min(i32::MAX as u64) as i32));
        Ok(match self.0.solve() {
            cadical_sys::Status::SATISFIABLE => Answer::Satisfiable,
            cadical_sys::Status::UNSATISFIABLE => Answer::Unsatisfiable,
            cadical_sys::Status::UNKNOWN => Answer::Undecided,
        })
    }

    fn values(&mut self, count: Literal) -> Vec<bool> {
        let known = self.0.vars();
        (0..count).map(|variable| variable > 0 && variable <= known && self.0.val(variable) > 0).collect()
    }

    fn core(&mut self, assumptions: &[Literal]) -> Vec<Literal> {
        assumptions.iter().copied().filter(|&literal| self.0.failed(literal)).collect()
    }

    fn prefer(&mut self, literal: Literal) {
        self.0.phase(literal);
    }
}

/// varisat has no interrupt, but it stops when writing its proof fails, so it writes to a sink that can refuse.
/// It cannot go on after that, and is then built again from the clauses.
pub struct Varisat {
    solver: Option<varisat::Solver<'static>>,
    clauses: Vec<Literal>,
    loaded: usize,
    /// A DRAT proof is the cheaper one to write, but can have neither assumptions nor clauses added between two searches.
    is_incremental: bool,
    halt: Halt,
    bytes_left: Arc<AtomicU64>,
}

// SAFETY: the solver is not `Send` only for its boxed proof writer, which is a `Brake`.
unsafe impl Send for Varisat {}

/// About what a conflict writes to a binary proof.
const PROOF_BYTES: u64 = 150;
/// A true core is refuted again by what has just been learnt, so this is ample.
const CONFIRMING_CONFLICTS: u64 = 2000;
/// While clauses are loaded, the clock is read once for so many.
pub const CLAUSES_A_LOOK: usize = 4096;
/// The time that varisat takes to start, in bytes of proof: for each unit that it loads, and once.
const LOADING_BYTES: (u64, u64) = (4, 100_000);

struct Brake(Halt, Arc<AtomicU64>);

impl std::io::Write for Brake {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let left = self.1.load(Relaxed).saturating_sub(bytes.len() as u64);
        self.1.store(left, Relaxed);
        if left == 0 || self.0.is_due() { Err(std::io::ErrorKind::TimedOut.into()) } else { Ok(bytes.len()) }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Varisat {
    pub fn new(halt: &Halt) -> Self {
        Self {
            solver: None,
            clauses: Vec::new(),
            loaded: 0,
            is_incremental: false,
            halt: halt.clone(),
            bytes_left: Arc::default(),
        }
    }
}

fn varisat_literals(literals: &[Literal]) -> smallvec::SmallVec<[varisat::Lit; 8]> {
    literals.iter().map(|&literal| varisat::Lit::from_dimacs(literal as isize)).collect()
}

impl Solver for Varisat {
    fn add(&mut self, clause: &[Literal]) {
        self.clauses.extend(clause.iter().chain(&[0]));
    }

    fn solve(&mut self, assumptions: &[Literal], conflicts: Option<u64>) -> Result<Answer> {
        let is_incremental = !assumptions.is_empty() || (self.solver.is_some() && self.loaded < self.clauses.len());
        if is_incremental && !std::mem::replace(&mut self.is_incremental, true) {
            self.solver = None;
        }
        self.bytes_left.store(u64::MAX, Relaxed);
        let solver = self.solver.get_or_insert_with(|| {
            let mut solver = varisat::Solver::new();
            solver.write_proof(
                Brake(self.halt.clone(), self.bytes_left.clone()),
                if self.is_incremental { varisat::ProofFormat::Varisat } else { varisat::ProofFormat::BinaryDrat },
            );
            self.loaded = 0;
            solver
        });
        for (at, clause) in self.clauses[self.loaded..].split_inclusive(|&literal| literal == 0).enumerate() {
            if (at + 1) % CLAUSES_A_LOOK == 0 && self.halt.is_due() {
                return Ok(Answer::Undecided);
            }
            solver.add_clause(&varisat_literals(&clause[..clause.len() - 1]));
            self.loaded += clause.len();
        }
        // Starting again is costly, so a limit counts only once it is worth at least the loading.
        self.bytes_left.store(
            conflicts.map_or(u64::MAX, |conflicts| {
                (conflicts * PROOF_BYTES).max(LOADING_BYTES.0 * self.loaded as u64 + LOADING_BYTES.1)
            }),
            Relaxed,
        );
        if self.is_incremental {
            solver.assume(&varisat_literals(assumptions));
        }
        Ok(match solver.solve() {
            Ok(true) => Answer::Satisfiable,
            Ok(false) => Answer::Unsatisfiable,
            Err(_) => {
                self.solver = None;
                Answer::Undecided
            }
        })
    }

    fn values(&mut self, count: Literal) -> Vec<bool> {
        let mut values = vec![false; count as usize];
        let model = self.solver.as_ref().and_then(varisat::Solver::model).unwrap_or_default();
        model
            .iter()
            .map(|lit| lit.to_dimacs())
            .filter(|&literal| (1..count as isize).contains(&literal))
            .for_each(|variable| values[variable as usize] = true);
        values
    }

    /// varisat can leave a needed assumption out, so its core counts only once it has been refuted by itself.
    fn core(&mut self, assumptions: &[Literal]) -> Vec<Literal> {
        let failed = self.solver.as_ref().and_then(varisat::Solver::failed_core).unwrap_or_default();
        let failed: rustc_hash::FxHashSet<Literal> = failed.iter().map(|lit| lit.to_dimacs() as Literal).collect();
        let claimed: Vec<Literal> = assumptions.iter().copied().filter(|literal| failed.contains(literal)).collect();
        let is_confirmed = claimed.len() == assumptions.len()
            || matches!(self.solve(&claimed, Some(CONFIRMING_CONFLICTS)), Ok(Answer::Unsatisfiable));
        if is_confirmed { claimed } else { assumptions.to_vec() }
    }
}

/// An encoder whose clauses go to a solver.
pub struct Engine {
    pub encoder: Encoder,
    pub solver: Box<dyn Solver>,
    halt: Halt,
    /// Whether loading was cut short, so that the solver lacks clauses.
    incomplete: bool,
}

impl Engine {
    /// `base` holds clauses that the encoder has already given away.
    pub fn new(encoder: Encoder, base: Option<&Cnf>, solver: Box<dyn Solver>, halt: &Halt) -> Self {
        let mut engine = Self { encoder, solver, halt: halt.clone(), incomplete: false };
        base.into_iter().for_each(|clauses| engine.load(clauses));
        engine
    }

    fn load(&mut self, clauses: &Cnf) {
        for (at, clause) in clauses.iter().enumerate() {
            if (at + 1) % CLAUSES_A_LOOK == 0 && self.halt.is_due() {
                self.incomplete = true;
                return;
            }
            self.solver.add(clause);
        }
    }

    pub fn solve(&mut self, assumptions: &[Literal], conflicts: Option<u64>) -> Result<Answer> {
        self.encoder.flush()?;
        let clauses = self.encoder.cnf.take();
        self.load(&clauses);
        if self.incomplete { Ok(Answer::Undecided) } else { self.solver.solve(assumptions, conflicts) }
    }

    /// Whether there is a solution under the assumptions. Being stopped is an error.
    pub fn decide(&mut self, assumptions: &[Literal]) -> Result<bool> {
        match self.solve(assumptions, None)? {
            Answer::Undecided => Err(self
                .halt
                .budget
                .check()
                .err()
                .unwrap_or_else(|| Error::new(crate::base::ErrorKind::Stopped, "the solver gave no answer"))),
            answer => Ok(answer == Answer::Satisfiable),
        }
    }

    /// After [`Answer::Satisfiable`].
    pub fn assignment(&mut self) -> Assignment {
        let values = self.solver.values(self.encoder.decision_variables + 1);
        self.encoder.decode(|variable| values[variable as usize])
    }

    /// Steers the search to the neighbourhood of a solution.
    pub fn guide(&mut self, solution: &Assignment) {
        let model = self.encoder.model.clone();
        for &decision in &model.decisions {
            for (variable, meaning) in self.encoder.meanings(decision) {
                self.solver.prefer(if meaning.holds(solution[decision]) { variable } else { -variable });
            }
        }
    }
}
