//! Carries the values of the decisions between a model and its reduction. Decisions go by their positions.

use std::sync::Arc;

/// How a decision of the original follows from the reduction.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Fixed(i64),
    Copy {
        at: u32,
        factor: i64,
        offset: i64,
    },
    Test {
        at: u32,
        value: i64,
    },
    /// A [`Derivation`] gives it.
    Derived,
}

/// Gives decisions of the original, once the others have their values.
#[derive(Clone)]
pub(super) enum Derivation {
    Sum {
        at: usize,
        terms: Vec<(usize, i64)>,
        constant: i64,
    },
    /// `successors` are of the reduction, for the depot and then for each of `members`. Stops count from 1.
    Positions {
        members: Vec<usize>,
        successors: Vec<usize>,
        first: i64,
    },
}

#[derive(Clone, Default)]
pub(super) struct Step {
    pub origins: Vec<Origin>,
    pub derivations: Vec<Derivation>,
    /// The decisions that the reduction has.
    pub kept: usize,
}

#[derive(Clone, Default)]
pub struct WayBack(Vec<Arc<Step>>);

impl Step {
    fn lift(&self, reduced: &[i64]) -> Vec<i64> {
        let mut values = Vec::from_iter(self.origins.iter().map(|origin| match *origin {
            Origin::Fixed(value) => value,
            Origin::Copy { at, factor, offset } => factor * reduced[at as usize] + offset,
            Origin::Test { at, value } => (reduced[at as usize] == value).into(),
            Origin::Derived => 0,
        }));
        for derivation in &self.derivations {
            match derivation {
                Derivation::Sum { at, terms, constant } => {
                    values[*at] = terms.iter().fold(*constant, |sum, &(other, factor)| sum + factor * values[other]);
                }
                Derivation::Positions { members, successors, first } => {
                    let mut stop = 0;
                    for position in (*first..).take(members.len()) {
                        stop = (reduced[successors[stop]] as usize).max(1);
                        values[members[stop - 1]] = position;
                    }
                }
            }
        }
        values
    }

    fn lower(&self, values: &[Option<i64>]) -> Vec<Option<i64>> {
        let mut reduced = vec![None; self.kept];
        for (origin, &own) in self.origins.iter().zip(values) {
            match (*origin, own) {
                (Origin::Copy { at, factor, offset }, Some(own)) => {
                    reduced[at as usize] = Some((own - offset) / factor)
                }
                (Origin::Test { at, value }, Some(1)) => reduced[at as usize] = Some(value),
                // A function that has no row has the value 0.
                (Origin::Test { at, .. }, Some(_)) => _ = reduced[at as usize].get_or_insert(0),
                _ => {}
            }
        }
        for derivation in &self.derivations {
            if let Derivation::Positions { members, successors, .. } = derivation {
                let mut order = Vec::from_iter(1..=members.len());
                order.sort_by_key(|&stop| values[members[stop - 1]].unwrap_or(i64::MAX));
                for (from, to) in [0].iter().chain(&order).zip(order.iter().chain(&[0])) {
                    reduced[successors[*from]] = Some(*to as i64);
                }
            }
        }
        reduced
    }
}

impl WayBack {
    pub(super) fn of(step: Step) -> Self {
        Self(vec![Arc::new(step)])
    }

    /// Through this reduction, and then through one of its result.
    pub fn then(mut self, next: WayBack) -> WayBack {
        self.0.extend(next.0);
        self
    }

    /// A solution of the reduction, as one of the original at the same cost.
    pub fn lift(&self, reduced: Vec<i64>) -> Vec<i64> {
        self.0.iter().rev().fold(reduced, |values, step| step.lift(&values))
    }

    /// What some values of the original would be in the reduction, whose domains they need not be in.
    pub fn lower(&self, values: Vec<Option<i64>>) -> Vec<Option<i64>> {
        self.0.iter().fold(values, |values, step| step.lower(&values))
    }

    /// For each of the original's `count` decisions, the one of the reduction that stands for it.
    pub fn heirs(&self, count: usize) -> Vec<Option<usize>> {
        self.0.iter().fold((0..count).map(Some).collect(), |heirs, step| {
            let heir = |at: usize| match step.origins[at] {
                Origin::Copy { at, .. } | Origin::Test { at, .. } => Some(at as usize),
                Origin::Fixed(_) | Origin::Derived => None,
            };
            heirs.into_iter().map(|at| heir(at?)).collect()
        })
    }
}
