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
    /// The first decisions of the reduction say, for each of [`pairs`] of `members`, whether the first is the earlier.
    Ranks {
        members: Vec<usize>,
        first: i64,
    },
    Lines(Box<Lines>),
}

/// Each two numbers below `count`, the lesser first.
pub(super) fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|b| (0..b).map(move |a| (a, b)))
}

/// Queues and places, from predecessors. Those are the first decisions of the reduction, and name a row by its number.
#[derive(Clone)]
pub(super) struct Lines {
    /// For each row, its queue and its place.
    pub rows: Vec<[usize; 2]>,
    pub first_place: i64,
    /// The queues to hand out, unless the reduction has kept them.
    pub spare_queues: Option<Vec<i64>>,
    /// From here on, the reduction has an amount for each of `weights` and each row.
    pub first_amount: usize,
    pub weights: Vec<Vec<i64>>,
}

impl Lines {
    fn lift(&self, reduced: &[i64], values: &mut [i64]) {
        let (rows, mut successors) = (0..self.rows.len(), vec![None; self.rows.len()]);
        let (firsts, others): (Vec<_>, Vec<_>) = rows.partition(|&row| reduced[row] as usize == row);
        others.into_iter().for_each(|row| successors[reduced[row] as usize] = Some(row));
        for (line, first) in firsts.into_iter().enumerate() {
            let spare = self.spare_queues.as_ref().and_then(|queues| queues.get(line).copied());
            for (row, own) in std::iter::successors(Some(first), |&row| successors[row]).zip(self.first_place..) {
                let [queue, place] = self.rows[row];
                (values[queue], values[place]) = (spare.unwrap_or(values[queue]), own);
            }
        }
    }

    fn lower(&self, values: &[Option<i64>], reduced: &mut [Option<i64>]) {
        let (count, mut order) = (self.rows.len(), Vec::from_iter(0..self.rows.len()));
        order.sort_by_key(|&row| self.rows[row].map(|at| values[at]));
        for line in order.chunk_by(|&a, &b| values[self.rows[a][0]] == values[self.rows[b][0]]) {
            for (at, &row) in line.iter().enumerate() {
                reduced[row] = Some(line[at.saturating_sub(1)] as i64);
            }
            for (load, weights) in self.weights.iter().enumerate() {
                let mut amount = 0;
                for &row in line {
                    amount += weights[row];
                    reduced[self.first_amount + load * count + row] = Some(amount);
                }
            }
        }
    }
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
                Derivation::Ranks { members, first } => {
                    members.iter().for_each(|&member| values[member] = *first);
                    for ((a, b), &is_earlier) in pairs(members.len()).zip(reduced) {
                        values[members[if is_earlier == 1 { b } else { a }]] += 1;
                    }
                }
                Derivation::Lines(lines) => lines.lift(reduced, &mut values),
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
            match derivation {
                Derivation::Sum { .. } => {}
                Derivation::Positions { members, successors, .. } => {
                    let mut order = Vec::from_iter(1..=members.len());
                    order.sort_by_key(|&stop| values[members[stop - 1]].unwrap_or(i64::MAX));
                    for (from, to) in [0].iter().chain(&order).zip(order.iter().chain(&[0])) {
                        reduced[successors[*from]] = Some(*to as i64);
                    }
                }
                Derivation::Ranks { members, .. } => {
                    for ((a, b), own) in pairs(members.len()).zip(&mut reduced) {
                        *own = Some((values[members[a]] <= values[members[b]]).into());
                    }
                }
                Derivation::Lines(lines) => lines.lower(values, &mut reduced),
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
