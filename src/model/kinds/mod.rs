//! The kinds of constraint beyond clauses, one a file. Each says what it means, how far an assignment is from it,
//! and how it is written with simpler ones.

mod all_different;
mod circuit;
mod cumulative;
mod element;
mod no_overlap;
mod product;
mod reachability;
mod row;

pub use all_different::AllDifferent;
pub use circuit::Circuit;
pub use cumulative::{Cumulative, Task};
pub use element::Element;
pub use no_overlap::NoOverlap;
pub use reachability::Network;
pub use row::Row;

use super::{Assignment, Model, NodeId};
use crate::base::{Budget, Result};

/// A constraint on many nodes at once, for which some engine has a method of its own.
#[derive(Clone)]
pub enum Global {
    Cumulative(Cumulative),
    Circuit(Circuit),
    /// Implied by the clauses on its pairs, which stay in the model.
    NoOverlap(NoOverlap),
    /// Integers, each times 1 or −1, that all differ. Implied by the constraints on each value, which stay in the model.
    Distinct(Vec<(NodeId, i64)>),
}

impl Global {
    pub fn name(&self) -> &'static str {
        match self {
            Global::Cumulative(_) => "cumulative",
            Global::Circuit(_) => "circuit",
            Global::NoOverlap(_) => "no-overlap",
            Global::Distinct(_) => "all-different",
        }
    }

    /// Whether the other constraints already say it, so that an engine may leave it out.
    pub fn is_implied(&self) -> bool {
        match self {
            Global::Cumulative(_) | Global::Circuit(_) => false,
            Global::NoOverlap(_) | Global::Distinct(_) => true,
        }
    }

    pub fn inputs(&self) -> Vec<NodeId> {
        match self {
            Global::Cumulative(own) => own.tasks.iter().flat_map(|(task, _)| task.inputs()).collect(),
            Global::Circuit(own) => own.arcs.iter().map(|arc| arc.2.node()).collect(),
            Global::NoOverlap(own) => own.axes.iter().flatten().flat_map(Task::inputs).collect(),
            Global::Distinct(members) => members.iter().map(|member| member.0).collect(),
        }
    }

    /// 0 exactly if it holds.
    pub fn violation(&self, values: &Assignment) -> i64 {
        match self {
            Global::Cumulative(own) => own.violation(values),
            Global::Circuit(own) => own.violation(values),
            Global::NoOverlap(own) => own.violation(values),
            Global::Distinct(members) => {
                all_different::repeats(members.iter().map(|&(member, sign)| sign * values[member]).collect())
            }
        }
    }

    /// Requires the same with clauses, rows and networks.
    fn decompose(&self, model: &mut Model, budget: &Budget) -> Result<()> {
        match self {
            Global::Cumulative(own) => own.decompose(model, budget),
            Global::Circuit(own) => own.decompose(model),
            Global::NoOverlap(_) | Global::Distinct(_) => Ok(()),
        }
    }
}

impl Model {
    pub fn globals(&self) -> impl Iterator<Item = &Global> {
        self.sections.iter().flat_map(|section| &section.globals)
    }

    /// The same model with no global constraint, if that takes any change. Its nodes begin with this one's.
    pub fn decomposed(&self, budget: &Budget) -> Result<Option<Model>> {
        if self.globals().all(Global::is_implied) {
            return Ok(None);
        }
        let mut model = self.clone();
        for at in 0..model.sections.len() {
            let globals = std::mem::take(&mut model.sections[at].globals);
            model.in_section(at, |model| globals.iter().try_for_each(|global| global.decompose(model, budget)))?;
        }
        Ok(Some(model))
    }
}
