//! The first objective and its bound, as they moved during a search.

use std::time::Duration;

use crate::base::{Budget, Datum, Value};

/// With more steps than this, every other one is dropped.
const MOST_STEPS: usize = 1000;

#[derive(Clone, Debug)]
pub struct Step {
    /// Since the run began.
    pub time: Duration,
    /// NULL while there is none.
    pub objective: Value,
    pub bound: Value,
}

#[derive(Clone, Debug, Default)]
pub struct History(Vec<Step>);

impl History {
    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    pub(super) fn note(&mut self, budget: &Budget, objective: Option<Datum>, bound: Option<Datum>) {
        let [objective, bound] = [objective, bound].map(|own| own.map_or(Value::Null, Value::from));
        if self.0.last().is_none_or(|last| (&last.objective, &last.bound) != (&objective, &bound)) {
            self.0.push(Step { time: budget.elapsed(), objective, bound });
        }
        if self.0.len() > MOST_STEPS {
            self.0 = self.0.iter().step_by(2).cloned().collect();
        }
    }

    /// Ends with the answer's own figures.
    pub(super) fn close(&mut self, budget: &Budget, objective: Option<&Value>, bound: Option<&Value>) {
        let bound = bound.cloned().unwrap_or(Value::Null);
        self.0.extend(objective.map(|objective| Step { time: budget.elapsed(), objective: objective.clone(), bound }));
    }
}
