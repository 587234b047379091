//! Why there is no solution: a minimal set of constraints and data rows that clash.

use std::time::Duration;

use indexmap::IndexMap;

use super::problem::{Language, Problem};
use super::{Broken, Listener, Session};
use crate::base::{ErrorKind, Result, Span, Table, Value};
use crate::ground::{self, Grounding, Instance, Mode};
use crate::model::Lit;
use crate::plan::{Plan, npalg};
use crate::search;

impl Session {
    /// The conflict, and whether it is proved minimal. The problem is known to have no solution.
    pub(super) fn explain(&mut self, problem: &Problem, listener: &mut dyn Listener) -> Result<(Vec<Broken>, bool)> {
        listener.progress(&|| format!("{}: explaining", problem.name));
        self.let_go(problem)?;
        let unnarrowed =
            if let Language::Algebra(query) = &problem.language { Some(npalg::plan(query, false)) } else { None };
        let plan = unnarrowed.as_ref().unwrap_or(&problem.plan);
        match self.conflict(plan, true) {
            // All the constraints together are a true conflict.
            Err(error) if error.kind() == ErrorKind::Stopped => {
                let mut all: Vec<Broken> =
                    plan.constraints.iter().map(|constraint| self.broken(&constraint.name, constraint.span)).collect();
                all.dedup_by(|a, b| a.constraint == b.constraint);
                Ok((all, false))
            }
            outcome => outcome.map(Option::unwrap_or_default),
        }
    }

    pub(super) fn broken(&self, constraint: &str, span: Span) -> Broken {
        let place = self.sources.place(span);
        Broken { constraint: constraint.to_owned(), file: place.file, line: place.line, rows: Vec::new() }
    }

    /// `None` if the constraints have a solution, which is not looked for if they are `known_to_clash`.
    pub(super) fn conflict(&mut self, plan: &Plan, known_to_clash: bool) -> Result<Option<(Vec<Broken>, bool)>> {
        let Grounding { mut model, instances, .. } =
            ground::ground(plan, &mut *self.database, Mode::Guarded, &self.budget, &mut Vec::new())?;
        model.objectives.clear();
        let merged = members(plan, instances);
        let requirements: Vec<Lit> =
            merged.iter().map(|instance| !model.any(instance.violations.iter().copied())).collect();
        if !known_to_clash && search::satisfy(model.clone(), &requirements, &self.budget)?.is_some() {
            return Ok(None);
        }
        // A candidate's verdict is settled by now, so its explanation gets only a moment.
        let budget = if known_to_clash { self.budget.clone() } else { self.budget.within(Duration::from_secs(5)) };
        let conflict = search::minimal_conflict(model, &requirements, &budget)?;
        let mut by_constraint: IndexMap<&str, Broken> = IndexMap::new();
        let mut members: Vec<&Instance> = conflict.members.iter().map(|&at| &merged[at]).collect();
        members.sort_by_key(|instance| instance.constraint);
        for instance in members {
            let constraint = &plan.constraints[instance.constraint];
            let broken =
                by_constraint.entry(&constraint.name).or_insert_with(|| self.broken(&constraint.name, constraint.span));
            broken.rows.extend(Some(tables_of(instance)).filter(|tables| !tables.is_empty()));
        }
        // With no member, the search spaces alone have no choice to offer.
        for space in plan.guessed_tables.first().filter(|_| by_constraint.is_empty()).into_iter() {
            by_constraint
                .insert("", self.broken("the search space, which has a row with no value to take", plan[*space].span));
        }
        Ok(Some((by_constraint.into_values().collect(), conflict.minimal)))
    }
}

/// The instances of one constraint on the same rows, such as an edge in each colour, stand or fall together.
pub(super) fn members(plan: &Plan, instances: Vec<Instance>) -> Vec<Instance> {
    let mut merged: IndexMap<(&str, Vec<_>), Instance> = IndexMap::new();
    for instance in instances {
        let rows = instance.rows.iter().map(|(label, cells)| (label.alias.clone(), cells.clone())).collect();
        match merged.entry((&plan.constraints[instance.constraint].name, rows)) {
            indexmap::map::Entry::Occupied(mut known) => known.get_mut().violations.extend(instance.violations),
            vacant => _ = vacant.or_insert(instance),
        }
    }
    merged.into_values().collect()
}

/// A table that an instance has twice goes by its aliases, or else by numbers.
fn tables_of(instance: &Instance) -> Vec<Table> {
    let mut tables: Vec<Table> = Vec::new();
    for (label, cells) in &instance.rows {
        let is_repeated = instance.rows.iter().filter(|(other, _)| other.table == label.table).count() > 1;
        let own = if is_repeated && label.alias != label.table {
            format!("{} {}", label.table, label.alias)
        } else {
            label.table.clone()
        };
        let mut names = [own.clone()].into_iter().chain((2..).map(|number| format!("{own} {number}")));
        let name = names.find(|name| tables.iter().all(|table| table.name != *name)).unwrap_or_default();
        let (columns, cells) = label
            .columns
            .iter()
            .zip(cells)
            .filter_map(|(column, cell)| Some((column.clone(), Value::from((*cell)?))))
            .unzip();
        tables.push(Table { name, columns, cells });
    }
    tables
}
