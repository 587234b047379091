//! What the members of a search share: the best solution, the best bound, and the encoding.
//!
//! A member may assume that only solutions better than the best one matter. So a bound here says that no solution is
//! below both it and the best cost, and the search is settled when it reaches that cost.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::external::External;
use super::solver::{Cadical, Engine, Halt, Solver, Varisat};
use super::{Settings, SolverChoice, Statistics};
use crate::base::{Budget, Error, Result};
use crate::encode::{Cnf, Encoder};
use crate::model::{Assignment, Linear, Model};

pub struct Board {
    pub model: Arc<Model>,
    /// A problem with no objective has the constant 0.
    pub objective: Linear,
    pub settings: Settings,
    pub halt: Halt,
    state: Arc<Mutex<State>>,
    changed: Arc<Condvar>,
    unordered: Option<Box<Board>>,
    encoding: OnceLock<Result<(Encoder, Cnf, Duration)>>,
}

#[derive(Clone)]
pub struct State {
    /// It may be of the unordered model, which has the same decisions but need not have the same later nodes.
    pub best: Option<Arc<Assignment>>,
    /// The best solution's cost, or `i64::MAX`.
    pub upper: i64,
    pub lower: i64,
    /// What found the best solution, or gave the bound that settled the search.
    pub method: &'static str,
    pub failure: Option<Error>,
    /// The threads that are still working.
    pub working: usize,
}

impl State {
    pub fn is_settled(&self) -> bool {
        self.lower >= self.upper
    }
}

impl Board {
    pub fn new(model: Arc<Model>, settings: &Settings, budget: &Budget) -> Result<Self> {
        let objective = model.objectives.first().cloned().unwrap_or_default();
        let lower = if model.refuted { i64::MAX } else { model.bounds(&objective)?.0 };
        let state = State { best: None, upper: i64::MAX, lower, method: "grounding", failure: None, working: 0 };
        Ok(Self {
            model,
            objective,
            settings: settings.clone(),
            halt: Halt::new(budget),
            state: Arc::new(Mutex::new(state)),
            changed: Arc::default(),
            unordered: None,
            encoding: OnceLock::new(),
        })
    }

    /// `model` is this board's, without the constraints that break its symmetry.
    pub fn with_unordered(self, model: Option<Arc<Model>>) -> Self {
        let sibling = |model: Arc<Model>| Board {
            objective: model.objectives.first().cloned().unwrap_or_default(),
            model,
            settings: self.settings.clone(),
            halt: self.halt.clone(),
            state: self.state.clone(),
            changed: self.changed.clone(),
            unordered: None,
            encoding: OnceLock::new(),
        };
        Self { unordered: model.map(sibling).map(Box::new), ..self }
    }

    /// The same search over every naming of interchangeable values. One naming shortens a proof, but it walls in a
    /// member that moves from solution to solution.
    pub fn unordered(&self) -> &Board {
        self.unordered.as_deref().unwrap_or(self)
    }

    pub fn is_optimising(&self) -> bool {
        !self.objective.terms().is_empty()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn state(&self) -> State {
        self.lock().clone()
    }

    /// Nothing changes once the search is settled.
    pub fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        let before = state.is_settled().then(|| state.clone());
        change(&mut state);
        if let Some(before) = before {
            *state = State { working: state.working, ..before };
        }
        if state.is_settled() || state.failure.is_some() {
            self.halt.done.store(true, Relaxed);
        }
        self.changed.notify_all();
    }

    /// The state after the next change, or after `timeout`.
    pub fn wait(&self, timeout: Duration) -> State {
        let state = self.lock();
        if state.is_settled() || state.failure.is_some() || state.working == 0 {
            return state.clone();
        }
        self.changed.wait_timeout(state, timeout).unwrap_or_else(PoisonError::into_inner).0.clone()
    }

    /// Takes the values of the decisions from `found`, which may be for a tightened copy of the model. Gives their cost.
    pub fn offer(&self, found: &Assignment, method: &'static str) -> Result<i64> {
        let solution = self.model.evaluate(|decision| found[decision]);
        if !self.model.is_solution(&solution) {
            return Err(Error::internal(format_args!(
                "the search ({method}) gave an assignment that breaks the ground constraints"
            )));
        }
        let cost = solution.linear(&self.objective);
        self.update(|state| {
            if cost < state.upper {
                (state.best, state.upper, state.method) = (Some(Arc::new(solution)), cost, method);
            }
        });
        Ok(cost)
    }

    pub fn raise(&self, bound: i64, method: &'static str) {
        self.update(|state| {
            state.lower = state.lower.max(bound);
            state.method = if state.is_settled() { method } else { state.method };
        });
    }

    /// The constraints are encoded once, by whichever member first needs them.
    pub fn encoding(&self) -> Result<(&Encoder, &Cnf)> {
        let encoded = self.encoding.get_or_init(|| {
            let started = Instant::now();
            let mut encoder = Encoder::new(self.model.clone(), &[], &self.halt.budget)?;
            let clauses = encoder.cnf.take();
            Ok((encoder, clauses, started.elapsed()))
        });
        encoded.as_ref().map(|(encoder, clauses, _)| (encoder, clauses)).map_err(Error::clone)
    }

    pub fn statistics(&self) -> Statistics {
        let encoded = self.encoding.get().and_then(|encoded| encoded.as_ref().ok());
        encoded.map_or_else(Statistics::default, |(encoder, _, time)| Statistics {
            encoding: *time,
            sizes: encoder.sizes.clone(),
        })
    }

    pub fn solver(&self, choice: SolverChoice, options: &[(&str, i32)]) -> Box<dyn Solver> {
        match (&self.settings.command, choice) {
            (Some(command), _) => Box::new(External::new(command, &self.halt)),
            (None, SolverChoice::Varisat) => Box::new(Varisat::new(&self.halt)),
            (None, _) => Box::new(Cadical::new(&self.halt, self.settings.seed, options)),
        }
    }

    /// A solver that holds the constraints. `options` are CaDiCaL's.
    pub fn engine(&self, choice: SolverChoice, options: &[(&str, i32)]) -> Result<Engine> {
        let (encoder, clauses) = self.encoding()?;
        Ok(Engine::new(encoder.clone(), Some(clauses), self.solver(choice, options), &self.halt))
    }
}
