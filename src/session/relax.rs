//! `--relax`: when there is no solution, the guess that breaks the fewest members of constraints, and is best among those.

use super::problem::{Language, Problem};
use super::{Answer, Listener, Session};
use crate::base::{Error, Result, Value};
use crate::database::Rows;
use crate::ground::{self, Grounding, Mode};
use crate::model::Linear;
use crate::plan::npalg;
use crate::search::{self, Settings, Shape};
use crate::verify::Wanted;

/// An empty list of names stands for all.
fn may_break(names: &[String], constraint: &str) -> bool {
    names.is_empty() || names.iter().any(|name| name.to_lowercase() == constraint.to_lowercase())
}

impl Session {
    pub(super) fn check_relaxed_names(&self, problem: &Problem) -> Result<()> {
        let known = indexmap::IndexSet::<&str>::from_iter(problem.plan.constraints.iter().map(|own| own.name.as_str()));
        let is_known = |name: &&String| known.iter().any(|own| may_break(std::slice::from_ref(name), own));
        let Some(name) = self.options.relax.iter().flatten().find(|name| !is_known(name)) else { return Ok(()) };
        let error = Error::input(format!("--relax names `{name}`, which is no constraint of {}", problem.name));
        Err(error
            .hint(format!("its constraints are {}", Vec::from_iter(known.iter().copied()).join(", ")))
            .suggest(name, known))
    }

    /// Puts the nearest guess into the answer, if there is one.
    pub(super) fn relax(
        &mut self,
        problem: &Problem,
        names: &[String],
        answer: &mut Answer,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        listener.progress(&|| format!("{}: relaxing", problem.name));
        self.let_go(problem)?;
        let unnarrowed =
            if let Language::Algebra(query) = &problem.language { Some(npalg::plan(query, false)) } else { None };
        let plan = unnarrowed.as_ref().unwrap_or(&problem.plan);
        let Grounding { mut model, reading, instances, hazards, .. } =
            ground::ground(plan, &mut *self.database, Mode::Guarded, &self.budget, &mut Vec::new())?;
        let members = super::explain::members(plan, instances);
        let broken = Vec::from_iter(members.iter().map(|member| model.any(member.violations.iter().copied())));
        let (soft, hard): (Vec<_>, Vec<_>) =
            members.iter().zip(broken).partition(|own| may_break(names, &plan.constraints[own.0.constraint].name));
        // The constraints that kept a doubtful state from arising may now be broken.
        hard.iter()
            .map(|own| own.1)
            .chain(hazards.iter().map(|hazard| hazard.when))
            .for_each(|lit| model.require(!lit));
        model.objectives.insert(0, Linear::weighted(soft.iter().map(|own| (own.1, 1)))?);
        let settings = Settings { start: None, kinships: Default::default(), gap: None, ..problem.settings.clone() };
        let outcome = search::solve(&model, &Shape::General, &settings, &self.budget, &mut |_, _| ())?;
        answer.stopped = (!outcome.proved).then(|| self.cause_of_stopping());
        let Some(nearest) = outcome.best.map(|decided| model.assignment(&decided)) else {
            let warning = Error::input("there is no guess even if those constraints may break")
                .hint("relax more of them, or add --explain");
            return if outcome.proved { self.warn(warning, listener) } else { Ok(()) };
        };
        let searching = self.budget.clone();
        self.set_budget(searching.for_finishing());
        let verdict = self.judge(problem, reading.guessed(&nearest), Wanted::Everything);
        self.set_budget(searching);
        let verdict = verdict?;
        if verdict.violations.is_empty() || verdict.violations.iter().any(|own| !may_break(names, &own.name)) {
            return Err(Error::internal("the nearest guess does not break what the search takes it to"));
        }
        answer.objectives = verdict.objectives.into_iter().map(Value::from).collect();
        answer.tables = verdict.tables.iter().map(Rows::to_table).collect();
        answer.violations = Some(verdict.violations.iter().map(|violation| self.listed(violation)).collect());
        Ok(())
    }
}
