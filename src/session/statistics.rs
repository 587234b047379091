//! What `--stats` reports of the encoding and of each constraint.

use super::problem::Problem;
use super::{Measure, Session};
use crate::search;

impl Problem {
    pub fn stage_of_encoding(&mut self, statistics: &search::Statistics) {
        let sizes = &statistics.sizes;
        let total =
            |part: fn(&(usize, usize)) -> usize| Some(sizes.iter().map(part).sum()).filter(|_| !sizes.is_empty());
        self.stages.push(Measure {
            name: "encode".to_owned(),
            time: statistics.encoding,
            variables: total(|size| size.0),
            clauses: total(|size| size.1),
            ..Measure::default()
        });
        self.costs.iter_mut().zip(sizes).for_each(|(cost, &size)| cost.encoded = Some(size));
    }
}

impl Session {
    /// One for each name, in the order of grounding. A constraint that was never reached has no rows.
    pub(super) fn constraint_measures(&self, problem: &Problem) -> Vec<Measure> {
        if !self.options.statistics {
            return Vec::new();
        }
        let mut measures = indexmap::IndexMap::<&str, Measure>::new();
        let blank = |name: &str, constraint: Option<usize>| Measure {
            name: name.to_owned(),
            line: constraint.map(|at| self.sources.place(problem.plan.constraints[at].span).line),
            ..Measure::default()
        };
        for cost in &problem.costs {
            let measure = measures.entry(&cost.name).or_insert_with(|| blank(&cost.name, cost.constraint));
            measure.time += cost.time;
            measure.stopped |= cost.stopped;
            *measure.rows.get_or_insert(0) += cost.rows;
            if let Some((variables, clauses)) = cost.encoded {
                *measure.variables.get_or_insert(0) += variables;
                *measure.clauses.get_or_insert(0) += clauses;
            }
        }
        for (at, constraint) in problem.plan.constraints.iter().enumerate() {
            measures.entry(&constraint.name).or_insert_with(|| blank(&constraint.name, Some(at)));
        }
        measures.into_values().collect()
    }
}
