//! The constraints of a solved problem, each with the room that the solution leaves in it.

use std::time::Duration;

use super::Session;
use super::problem::{Language, Problem};
use crate::base::{Datum, Result};
use crate::verify::{Room, Staged};

/// The time for all measuring, and that if the run's time is up.
const TIME: Duration = Duration::from_secs(5);
const OVERTIME: Duration = Duration::from_millis(600);

#[derive(Clone, Debug)]
pub struct Margin {
    pub constraint: String,
    pub line: usize,
    /// For each limit in the constraint; None if it could not be measured in time.
    pub rooms: Vec<Option<Room>>,
}

impl Session {
    pub(super) fn margins(&mut self, problem: &Problem, guessed: Vec<Vec<Datum>>) -> Result<Vec<Margin>> {
        let margin = |name: &str, span, rooms| Margin {
            constraint: name.to_owned(),
            line: self.sources.place(span).line,
            rooms,
        };
        let Language::Sql(recheck) = &problem.language else {
            let mut all =
                Vec::from_iter(problem.plan.constraints.iter().map(|own| margin(&own.name, own.span, Vec::new())));
            all.dedup_by(|a, b| a.constraint == b.constraint);
            return Ok(all);
        };
        let time = if self.budget.is_overdue() { OVERTIME } else { TIME };
        let mut staged = Staged::new(&mut *self.database, recheck, guessed)?;
        // One slow gauge may take half of the time, and leaves the rest to the others.
        let budget = self.budget.within(time);
        let mut measure = |gauge| budget.check().and_then(|()| staged.measure(gauge, &budget.within(time / 2))).ok();
        let all =
            recheck.checks.iter().map(|own| margin(&own.name, own.span, own.gauges.iter().map(&mut measure).collect()));
        let all = all.collect();
        drop(staged);
        self.database.watch(&self.budget);
        Ok(all)
    }
}
