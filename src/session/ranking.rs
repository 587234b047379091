//! `--best K`: each next solution is the best of those that have not been listed.

use super::problem::Problem;
use super::{Answer, Listener, Session};
use crate::base::{Result, Value};
use crate::database::Rows;
use crate::ground::Reading;
use crate::model::{Assignment, Linear, Model};
use crate::search::{self, Settings, Shape};

impl Session {
    /// `best` is proved optimal. Only solutions whose rank is proved are listed.
    pub(super) fn list_best(
        &mut self,
        problem: &Problem,
        (mut model, reading, mut best): (Model, &Reading, Assignment),
        answer: &mut Answer,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        let (settings, wanted) = (Settings { start: None, ..problem.settings.clone() }, self.options.best.unwrap_or(1));
        for listed in 1.. {
            let costs = Vec::from_iter(model.objectives.iter().map(|objective| best.linear(objective)));
            let verdict = self.verified(problem, reading, &best, &costs)?;
            let objectives = Vec::from_iter(verdict.objectives.into_iter().map(Value::from));
            listener.solution(&Vec::from_iter(verdict.tables.iter().map(Rows::to_table)), &objectives)?;
            if listed == wanted {
                break;
            }
            exclude(&mut model, &best)?;
            let outcome = search::solve(&model, &Shape::General, &settings, &self.budget, &mut |_, _| ())?;
            answer.stopped = (!outcome.proved).then(|| self.cause_of_stopping());
            let Some(next) = outcome.best.filter(|_| outcome.proved) else { break };
            best = model.assignment(&next);
        }
        Ok(())
    }
}

/// Forbids a best solution. None that is left is better, which saves proving that again.
fn exclude(model: &mut Model, best: &Assignment) -> Result<()> {
    let same = model.decisions.clone().into_iter().map(|own| model.equals(&Linear::node(own), best[own].into()));
    let same = same.collect::<Result<Vec<_>>>()?;
    model.forbid(&same);
    let first = model.objectives.first().cloned();
    first.into_iter().try_for_each(|objective| model.require_at_most(&objective.scaled(-1)?, -best.linear(&objective)))
}
