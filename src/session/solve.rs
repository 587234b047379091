//! Solves one problem: grounds it, searches, checks what is found, and counts or explains if that is asked for.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use num_bigint::BigUint;

use super::output_file::replace_file;
use super::problem::{Input, Problem};
use super::{Answer, Listener, Session, Status};
use crate::base::{Error, ErrorKind, Result, Value, limits};
use crate::database::Rows;
use crate::encode::Encoder;
use crate::ground::{Grounding, Mode, Reading, Scale};
use crate::model::{Assignment, Model};
use crate::plan::npalg::Fragment;
use crate::search::{self, Outcome, Progress, Shape, Strategy};

/// Solutions that are only counted are re-checked up to this many.
const CHECKED_WHEN_COUNTING: u64 = 20;
/// A search that ends within this keeps its transaction, which spares it a copy of the data.
const SHORT_SEARCH: Duration = Duration::from_millis(400);
/// A count is refused if it has more binary digits than this.
const COUNT_DIGITS: u32 = 2_000_000;

impl Session {
    /// The answer, and its tables with their types. Running out of time is an answer too.
    pub(super) fn answer(&mut self, input: &Input, listener: &mut dyn Listener) -> Result<(Answer, Vec<Rows>)> {
        let (mut answer, mut tables, outer) = (Answer::unknown(input.name()), Vec::new(), self.budget.clone());
        let outcome = self.prepared(input, listener).and_then(|mut problem| {
            problem.time_limit.into_iter().for_each(|limit| self.set_budget(outer.within(limit)));
            (answer.fragment, answer.has_objective) =
                (problem.classification.fragment.name(), !problem.plan.objectives.is_empty());
            let outcome = self.reading(|session| session.settle(&mut problem, &mut answer, &mut tables, listener));
            answer.constraints = self.constraint_measures(&problem);
            answer.stages = problem.stages;
            outcome
        });
        self.set_budget(outer);
        match outcome {
            Err(error) if error.kind() == ErrorKind::Stopped => answer.stopped = Some(error.message().to_owned()),
            other => other?,
        }
        answer.tables = tables.iter().map(Rows::to_table).collect();
        Ok((answer, tables))
    }

    /// The problem, once it is known that its results have somewhere to go.
    fn prepared(&mut self, input: &Input, listener: &mut dyn Listener) -> Result<Problem> {
        let problem = self.reading(|session| session.problem(input, listener))?;
        listener.expect(&problem.name, &Vec::from_iter(problem.headings.iter().map(Rows::to_table)))?;
        if let Input::Sql { specification, .. } = input {
            self.rehearse_storing(specification, &problem.headings)
                .map_err(|error| error.at(specification.name.span))?;
        }
        Ok(problem)
    }

    /// Fills in the answer as far as it gets.
    fn settle(
        &mut self,
        problem: &mut Problem,
        answer: &mut Answer,
        tables: &mut Vec<Rows>,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        let mode = match () {
            _ if self.options.models.is_some() || self.options.proof.is_some() => Mode::Complete,
            _ if self.options.count => Mode::Count,
            _ => Mode::Solve,
        };
        self.database.hold_still(&problem.footprint)?;
        let Grounding { model, reading, .. } = self.ground(problem, mode, listener)?;
        let (objectives, whole) = (model.objectives.clone(), self.options.enumerates().then(|| model.clone()));
        let started = Instant::now();
        let outcome = self.search(problem, model, &reading, listener)?;
        problem.stage_of_encoding(&outcome.statistics);
        problem.stage("search", started.elapsed().saturating_sub(outcome.statistics.encoding), None);
        answer.bound = reading.scales.first().zip(outcome.bound).map(|(scale, bound)| scale.user_bound(bound).into());
        answer.stopped = (!outcome.proved).then(|| {
            self.budget.check().err().map_or("the search gave up".to_owned(), |error| error.message().to_owned())
        });
        answer.method = if outcome.proved || outcome.best.is_some() { outcome.method } else { "none" };
        let Some(best) = outcome.best else {
            if outcome.proved {
                (answer.status, answer.count, *tables) = (
                    Status::Unsatisfiable,
                    self.options.count.then(|| ("0".to_owned(), true)),
                    problem.headings.clone(),
                );
                answer.conflict = self.options.explain.then(|| self.explain(problem, listener)).transpose()?;
            }
            return Ok(());
        };
        listener.progress(&|| format!("{}: checking", problem.name));
        let (started, searching) = (Instant::now(), self.budget.clone());
        let least: Vec<i64> = objectives.iter().map(|objective| best.linear(objective)).collect();
        self.set_budget(searching.for_finishing());
        let verdict = self.verified(problem, &reading, &best, &least);
        self.set_budget(searching);
        let verdict = verdict?;
        for &span in &verdict.null_objectives {
            let warning = Error::input("this objective is NULL in the best solution, and counts as 0").at(span);
            self.warn(warning.hint("an AVG, MIN or MAX of no rows is NULL; require a row, or use COALESCE"), listener)?;
        }
        problem.stage(
            "verify",
            started.elapsed(),
            Some(verdict.tables.iter().map(|table| table.iter().len() as u64).sum()),
        );
        answer.status = if answer.has_objective && outcome.proved { Status::Optimal } else { Status::Satisfiable };
        (answer.objectives, *tables) = (verdict.objectives.into_iter().map(Value::from).collect(), verdict.tables);
        if outcome.bound == least.first().copied() {
            answer.bound = answer.objectives.first().cloned();
        }
        let Some(mut model) = whole.filter(|_| outcome.proved) else { return Ok(()) };
        self.let_go(problem)?;
        objectives.iter().zip(&least).try_for_each(|(objective, &cost)| model.require_at_most(objective, cost))?;
        self.enumerate(problem, (model, &reading, &least), answer, tables, listener)
    }

    fn search(
        &mut self,
        problem: &mut Problem,
        mut model: Model,
        reading: &Reading,
        listener: &mut dyn Listener,
    ) -> Result<Outcome> {
        listener.progress(&|| format!("{}: searching", problem.name));
        let shape = match problem.classification.fragment {
            Fragment::Eaa => Shape::Pairs(reading.diagonal()),
            Fragment::E1eaa => Shape::Witnesses,
            Fragment::General => Shape::General,
        };
        if !model.objectives.is_empty()
            && matches!(problem.settings.strategy, Strategy::Auto | Strategy::Lns)
            && model.decisions.len() < 100_000
        {
            problem.settings.kinships = reading.kinships().into();
        }
        let mut start = None;
        if let Some(path) = self.options.proof.clone() {
            self.let_go(problem)?;
            start = self.refute(model.clone(), problem, &path)?;
            if start.is_none() {
                return Ok(Outcome { proved: true, method: "cdcl", ..Outcome::default() });
            }
            self.warn(
                Error::input(format!("there is a solution, so no proof is written to {}", path.display())),
                listener,
            )?;
            model.interchangeable.clear();
        }
        let (mut since, mut released, budget) = (Some(Instant::now()), Ok(()), self.budget.clone());
        let mut report = |rank: usize, now: Progress| {
            if since.take_if(|since| since.elapsed() > SHORT_SEARCH).is_some() {
                released = self.let_go(problem);
            }
            if let Some(&scale) = reading.scales.get(rank) {
                listener.progress(&|| format!("{}: {}", problem.name, standing(scale, now)));
            }
        };
        let outcome = search::solve(model, &shape, start, &problem.settings, &budget, &mut report);
        released.and(outcome)
    }

    /// Leaves the database to others. If the budget ends first, the transaction is about to end anyway.
    pub(super) fn let_go(&mut self, problem: &Problem) -> Result<()> {
        match self.database.let_go(&problem.footprint) {
            Err(error) if error.kind() == ErrorKind::Stopped => Ok(()),
            outcome => outcome,
        }
    }

    /// Writes a refutation of the exported clauses, or else gives a solution.
    fn refute(&mut self, model: Model, problem: &Problem, path: &std::path::Path) -> Result<Option<Assignment>> {
        let encoder = Encoder::new(Arc::new(self.exported(model, &Default::default(), &[])?), &[], &self.budget)?;
        let mut solution = None;
        replace_file(path, |scratch| {
            solution = search::prove(encoder, scratch, problem.settings.seed, &self.budget)?;
            // The solver does not report a failed write, but a whole proof ends with the empty clause.
            if solution.is_none()
                && !super::output_file::has_line(scratch, b"0").map_err(|cause| Error::io("write", path, &cause))?
            {
                return Err(Error::io("write", path, &std::io::ErrorKind::StorageFull.into()));
            }
            Ok(solution.is_none())
        })?;
        Ok(solution)
    }

    fn enumerate(
        &mut self,
        problem: &Problem,
        (model, reading, costs): (Model, &Reading, &[i64]),
        answer: &mut Answer,
        tables: &mut Vec<Rows>,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        let doublings = u32::try_from(&reading.unmentioned)
            .ok()
            .filter(|&doublings| doublings <= COUNT_DIGITS)
            .ok_or_else(|| {
                Error::limit(format!(
                    "the count is at least 2^{}, past the limit of {} binary digits",
                    reading.unmentioned,
                    limits::quantity(COUNT_DIGITS.into())
                ))
            })?;
        let (limit, budget) = (self.options.models, self.budget.clone());
        let (mut count, mut found, mut complete) = (BigUint::ZERO, 0, true);
        let outcome = search::enumerate(model, limit.is_none(), &problem.settings, &budget, &mut |solution, weight| {
            let is_listed = limit.is_some_and(|limit| found < limit);
            if is_listed || found < CHECKED_WHEN_COUNTING {
                let checked = self.verified(problem, reading, solution, costs)?.tables;
                if is_listed {
                    listener.solution(&checked.iter().map(Rows::to_table).collect::<Vec<_>>())?;
                }
                if found == 0 {
                    *tables = checked;
                }
            }
            count += weight;
            found += 1;
            listener.progress(&|| format!("{}: {found} solutions", problem.name));
            complete = self.options.count || limit != Some(found);
            Ok(if complete { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        if outcome.is_ok() && found == 0 {
            return Err(Error::internal("the enumeration finds no solution, though there is one"));
        }
        answer.count = (self.options.count || outcome.is_err())
            .then(|| ((count << doublings).to_string(), complete && outcome.is_ok()));
        outcome
    }
}

fn standing(scale: Scale, now: Progress) -> String {
    let bound = scale.user_bound(now.bound.min(now.cost.unwrap_or(limits::MAGNITUDE)));
    let Some(cost) = now.cost.map(|cost| scale.user_value(cost)) else {
        return format!("no solution yet, bound {bound}");
    };
    let (a, b) = (cost.as_f64().unwrap_or(0.0), bound.as_f64().unwrap_or(0.0));
    format!(
        "best {cost}, bound {bound}, gap {:.1}%",
        100.0 * (a - b).abs() / a.abs().max(b.abs()).max(f64::MIN_POSITIVE)
    )
}
