//! Tasks that share a resource, of which there is only so much at any time.

use crate::base::{Budget, Result};
use crate::model::{Affine, Assignment, Linear, Lit, Model, NodeId};

/// If it is present, it takes up the times from `start` to just before `start + length`. The length is positive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Task {
    pub start: Affine,
    pub length: i64,
    pub present: Lit,
}

impl Task {
    pub fn inputs(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.start.node.into_iter().chain([self.present.node()])
    }

    /// Whether it is under way at `time`.
    pub fn covers(&self, time: Affine, model: &mut Model) -> Result<Lit> {
        let since = Linear::combine([(&time.into(), 1), (&self.start.into(), -1)])?;
        let parts = [self.present, model.at_least(&since, 0)?, !model.at_least(&since, self.length.into())?];
        Ok(model.all(parts))
    }
}

#[derive(Clone)]
pub struct Cumulative {
    /// Each with how much of the resource it takes, which is positive.
    pub tasks: Vec<(Task, i64)>,
    pub capacity: i64,
}

/// A row for each time propagates best, and is used while the times are at most this many for each task.
const TIMES_A_TASK: i64 = 12;

impl Cumulative {
    /// The excess over the capacity, times how long it lasts.
    pub fn violation(&self, values: &Assignment) -> i64 {
        let present = self.tasks.iter().filter(|(task, _)| values.holds(task.present));
        let changes = present.flat_map(|&(task, height)| {
            let start = values.affine(task.start);
            [(start, height), (start + task.length, -height)]
        });
        let mut changes = Vec::from_iter(changes);
        changes.sort_unstable();
        let (mut load, mut excess) = (0, 0_i64);
        for pair in changes.windows(2) {
            load += pair[0].1;
            excess = excess.saturating_add((load - self.capacity).max(0).saturating_mul(pair[1].0 - pair[0].0));
        }
        excess
    }

    /// Whether the tasks under way at `time` take too much.
    pub fn is_overloaded(&self, time: Affine, model: &mut Model) -> Result<Lit> {
        let load = self.tasks.iter().map(|(task, height)| Ok((task.covers(time, model)?, i128::from(*height))));
        let load = Linear::weighted(load.collect::<Result<Vec<_>>>()?)?;
        model.at_least(&load, i128::from(self.capacity) + 1)
    }

    /// The load is bounded at every time at which a task can start, or else at the start of each task.
    pub fn decompose(&self, model: &mut Model, budget: &Budget) -> Result<()> {
        let ends = self.tasks.iter().map(|(task, _)| model.bounds(&task.start.into())).collect::<Result<Vec<_>>>()?;
        let (first, last) = ends.into_iter().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0, -1));
        let times: Vec<Affine> = match last - first < TIMES_A_TASK * self.tasks.len() as i64 {
            true => (first..=last).map(|offset| Affine { node: None, offset }).collect(),
            false => self.tasks.iter().map(|(task, _)| task.start).collect(),
        };
        for time in times {
            budget.check()?;
            let is_overloaded = self.is_overloaded(time, model)?;
            model.require(!is_overloaded);
        }
        Ok(())
    }
}
