//! A complete assignment whose violations are kept up to date, so that a move costs what it touches.
//!
//! Each node passes a change of its value to the nodes and constraints that watch it. Gates and sums keep a tally of
//! their inputs, and changed nodes are settled in the model's order, so each is looked at once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use crate::model::{Assignment, Definition, Lit, Model, Node, NodeId};

#[derive(Clone, Copy)]
enum Watcher {
    /// Adds the change, times a factor, to a node's tally.
    Tally(NodeId, i64),
    /// A node that is worked out afresh.
    Fresh(NodeId),
    /// Adds the change, times a factor, to a constraint's level.
    Level(u32, i64),
    /// A choice in an all-different group: the group's constraint, and where its counts of values start.
    Distinct(u32, i64),
    /// A choice that must differ from another: the constraint, the other choice, and the offset to it.
    Unequal(u32, NodeId, i32),
}

/// It is broken by as many `unit`s as its level is below 0.
#[derive(Clone, Copy)]
pub struct Constraint {
    level: i64,
    unit: i64,
    pub weight: i64,
    /// Its place among the broken ones, if it is one.
    place: u32,
}

impl Constraint {
    fn violation(&self) -> i64 {
        if self.level >= 0 { 0 } else { ((self.unit - 1 - self.level) / self.unit).min(1 << 20) }
    }
}

/// Lists by node, in one allocation.
struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Lists<T> {
    fn new(owners: usize, pairs: &[(u32, T)]) -> Self {
        let mut starts = vec![0_u32; owners + 2];
        pairs.iter().for_each(|&(owner, _)| starts[owner as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items: Vec<T> = pairs.iter().map(|pair| pair.1).collect();
        for &(owner, item) in pairs {
            items[starts[owner as usize + 1] as usize] = item;
            starts[owner as usize + 1] += 1;
        }
        Self { starts, items }
    }

    fn range(&self, owner: usize) -> std::ops::Range<usize> {
        self.starts[owner] as usize..self.starts[owner + 1] as usize
    }
}

pub struct State {
    pub model: Arc<Model>,
    pub values: Assignment,
    tallies: Vec<i64>,
    watchers: Lists<Watcher>,
    /// For each integer, the `Is` and `AtLeast` nodes on it, by their values.
    tests: Lists<(i64, NodeId)>,
    pub constraints: Vec<Constraint>,
    /// For each constraint, the nodes that it watches.
    members: Lists<NodeId>,
    taken: Vec<u32>,
    pub broken: Vec<u32>,
    /// The weighted sum of the violations.
    pub penalty: i64,
    dirty: BinaryHeap<Reverse<NodeId>>,
    /// Counts the watchers visited, as a measure of effort.
    pub work: u64,
}

struct Builder<'a> {
    values: &'a Assignment,
    watchers: Vec<(u32, Watcher)>,
    members: Vec<(u32, NodeId)>,
    constraints: Vec<Constraint>,
}

impl Builder<'_> {
    /// The constraint `constant + terms >= 0`.
    fn linear(&mut self, terms: impl IntoIterator<Item = (NodeId, i64)>, mut level: i64, unit: i64) {
        for (node, factor) in terms {
            level += factor * self.values[node];
            self.watch(node, Watcher::Level(self.constraints.len() as u32, factor));
        }
        self.constraints.push(Constraint { level, unit, weight: 1, place: u32::MAX });
    }

    fn watch(&mut self, node: NodeId, watcher: Watcher) {
        self.watchers.push((node.index() as u32, watcher));
        self.members.push((self.constraints.len() as u32, node));
    }

    /// The constraint `constant + sign * (the number of true literals) >= 0`.
    fn count(&mut self, lits: &[Lit], sign: i64, constant: i64) {
        let negative = lits.iter().filter(|lit| !lit.is_positive()).count() as i64;
        self.linear(
            lits.iter().map(|lit| (lit.node(), if lit.is_positive() { sign } else { -sign })),
            constant + sign * negative,
            1,
        );
    }
}

/// A typical coefficient, so that a sum's violation counts about the terms that must change.
fn unit(terms: &[(NodeId, i64)]) -> i64 {
    (terms.iter().map(|term| i128::from(term.1.abs())).sum::<i128>() / (4 * terms.len().max(1)) as i128).max(1) as i64
}

impl State {
    /// Constraint 0 is that the first objective is below a target, which [`State::aim_below`] sets.
    pub fn new(model: Arc<Model>, values: Assignment) -> Self {
        let mut builder =
            Builder { values: &values, watchers: Vec::new(), members: Vec::new(), constraints: Vec::new() };
        let objective = model.objectives.first().map_or(&[][..], |objective| objective.terms());
        builder.linear(
            objective.iter().map(|&(node, factor)| (node, -factor)),
            i64::MAX / 2,
            (unit(objective) / 16).max(1),
        );
        for clause in model.clauses() {
            match (clause, clause.first().map(|lit| model.node(lit.node()))) {
                ([only], Some(Node::AtLeast(integer, least))) => {
                    let unit = if let Some(Definition::Sum(terms)) = model.integer(integer).map(|own| &own.definition) {
                        unit(terms)
                    } else {
                        1
                    };
                    if only.is_positive() {
                        builder.linear([(integer, 1)], -least, unit)
                    } else {
                        builder.linear([(integer, -1)], least - 1, unit)
                    }
                }
                ([only], Some(Node::Same(a, b, offset)))
                    if !only.is_positive() && model.absent(a).or(model.absent(b)).is_none() =>
                {
                    let number = builder.constraints.len() as u32;
                    builder.watch(a, Watcher::Unequal(number, b, offset));
                    builder.watch(b, Watcher::Unequal(number, a, -offset));
                    builder.linear([], -values[only.node()], 1);
                }
                _ => builder.count(clause, 1, -1),
            }
        }
        model.at_most_ones().for_each(|group| builder.count(group, -1, 1));
        let mut taken = Vec::new();
        for group in model.all_differents() {
            let ends = group.iter().flat_map(|&(choice, offset)| {
                [model.domain(choice).min() + offset, model.domain(choice).max() + offset]
            });
            let (low, high, start, mut level) =
                (ends.clone().min().unwrap_or(0), ends.max().unwrap_or(0), taken.len() as i64, 0);
            // Values that lie far apart share their counts, which can only overstate the violation.
            taken.resize(taken.len() + (high - low + 1).min(1 << 22) as usize, 0);
            for &(choice, offset) in group {
                builder.watch(choice, Watcher::Distinct(builder.constraints.len() as u32, start + offset - low));
                if model.absent(choice) != Some(values[choice]) {
                    let slot = ((start + offset - low + values[choice]) as usize) % taken.len();
                    level -= i64::from(taken[slot] > 0);
                    taken[slot] += 1;
                }
            }
            builder.linear([], level, 1);
        }
        let Builder { mut watchers, members, constraints, .. } = builder;
        let (mut live, mut tallies, mut tests) = (vec![false; model.len()], vec![0; model.len()], Vec::new());
        members.iter().for_each(|(_, node)| live[node.index()] = true);
        for id in model.ids().rev() {
            if !live[id.index()] {
                continue;
            }
            model.visit_inputs(id, |input| live[input.index()] = true);
            let mut tally = |input: NodeId, factor: i64| {
                tallies[id.index()] += factor * values[input];
                watchers.push((input.index() as u32, Watcher::Tally(id, factor)));
            };
            match (model.node(id), model.integer(id).map(|own| &own.definition)) {
                (Node::Is(integer, value) | Node::AtLeast(integer, value), _) => {
                    tests.push((integer.index() as u32, (value, id)))
                }
                (_, Some(Definition::Sum(terms))) => terms.iter().for_each(|&(input, factor)| tally(input, factor)),
                // The tally of a conjunction is minus its false operands.
                (Node::All { .. }, _) => {
                    model
                        .conjuncts(id)
                        .iter()
                        .for_each(|lit| tally(lit.node(), if lit.is_positive() { 1 } else { -1 }));
                    tallies[id.index()] -= model.conjuncts(id).iter().filter(|lit| lit.is_positive()).count() as i64;
                }
                _ => model.visit_inputs(id, |input| watchers.push((input.index() as u32, Watcher::Fresh(id)))),
            }
        }
        tests.sort_unstable();
        let (watchers, tests, members) = (
            Lists::new(model.len(), &watchers),
            Lists::new(model.len(), &tests),
            Lists::new(constraints.len(), &members),
        );
        let mut state = Self {
            model,
            values,
            tallies,
            watchers,
            tests,
            constraints,
            members,
            taken,
            broken: Vec::new(),
            penalty: 0,
            dirty: BinaryHeap::new(),
            work: 0,
        };
        for number in 0..state.constraints.len() as u32 {
            let level = std::mem::take(&mut state.constraints[number as usize].level);
            state.shift(number, level);
        }
        state
    }

    pub fn members(&self, constraint: u32) -> &[NodeId] {
        &self.members.items[self.members.range(constraint as usize)]
    }

    /// Whether only the target on the objective, if anything, is missed.
    pub fn is_feasible(&self) -> bool {
        matches!(self.broken[..], [] | [0])
    }

    /// `cost` is the objective's present value.
    pub fn aim_below(&mut self, target: i64, cost: i64) {
        self.shift(0, target - 1 - cost - self.constraints[0].level);
    }

    pub fn set_weight(&mut self, number: u32, weight: i64) {
        let constraint = &mut self.constraints[number as usize];
        self.penalty += (weight - constraint.weight) * constraint.violation();
        constraint.weight = weight;
    }

    #[inline]
    fn shift(&mut self, number: u32, change: i64) {
        let constraint = &mut self.constraints[number as usize];
        let before = constraint.violation();
        constraint.level += change;
        let after = constraint.violation();
        self.penalty += (after - before) * constraint.weight;
        if before == 0 && after > 0 {
            constraint.place = self.broken.len() as u32;
            self.broken.push(number);
        } else if before > 0 && after == 0 {
            let place = constraint.place;
            self.broken.swap_remove(place as usize);
            self.broken
                .get(place as usize)
                .into_iter()
                .for_each(|&moved| self.constraints[moved as usize].place = place);
        }
    }

    /// Whether a choice shares its value with another of an all-different group. Any other node is assumed to be at fault.
    pub fn is_at_fault(&self, node: NodeId, constraint: u32) -> bool {
        let watchers = &self.watchers.items[self.watchers.range(node.index())];
        let is_alone = |base: i64| self.taken[(base + self.values[node]) as usize % self.taken.len()] < 2;
        !watchers
            .iter()
            .any(|watcher| matches!(*watcher, Watcher::Distinct(own, base) if own == constraint && is_alone(base)))
    }

    pub fn assign(&mut self, decision: NodeId, value: i64) {
        self.set(decision, value);
        while let Some(Reverse(id)) = self.dirty.pop() {
            let value = match self.model.node(id) {
                _ if self.dirty.peek() == Some(&Reverse(id)) => continue,
                Node::All { .. } => (self.tallies[id.index()] == 0).into(),
                Node::Reached { network, vertex } => {
                    let reached = self.model.networks[network as usize].reach(|lit| self.values.holds(lit));
                    self.work += reached.len() as u64;
                    (0..)
                        .zip(reached)
                        .filter(|_| vertex == 0)
                        .for_each(|(vertex, reached)| self.set(id.after(vertex), reached.into()));
                    continue;
                }
                _ if matches!(self.model.integer(id).map(|own| &own.definition), Some(Definition::Sum(_))) => {
                    self.tallies[id.index()]
                }
                _ => self.model.compute(id, &self.values).unwrap_or(0),
            };
            self.set(id, value);
        }
    }

    fn set(&mut self, node: NodeId, value: i64) {
        let old = std::mem::replace(&mut self.values[node], value);
        if old == value {
            return;
        }
        self.work += 1 + self.watchers.range(node.index()).len() as u64;
        for at in self.watchers.range(node.index()) {
            match self.watchers.items[at] {
                Watcher::Tally(parent, factor) => {
                    let tally = &mut self.tallies[parent.index()];
                    let before = std::mem::replace(tally, *tally + factor * (value - old));
                    if before == 0 || *tally == 0 || !matches!(self.model.node(parent), Node::All { .. }) {
                        self.dirty.push(Reverse(parent));
                    }
                }
                Watcher::Fresh(parent) => self.dirty.push(Reverse(parent)),
                Watcher::Level(number, factor) => self.shift(number, factor * (value - old)),
                Watcher::Unequal(number, other, offset) => {
                    let clash = self.values[other] + i64::from(offset);
                    if clash == old || clash == value {
                        self.shift(number, if clash == old { 1 } else { -1 });
                    }
                }
                Watcher::Distinct(number, base) => {
                    let (absent, slots, mut change) = (self.model.absent(node), self.taken.len(), 0);
                    if absent != Some(old) {
                        self.taken[(base + old) as usize % slots] -= 1;
                        change += i64::from(self.taken[(base + old) as usize % slots] > 0);
                    }
                    if absent != Some(value) {
                        change -= i64::from(self.taken[(base + value) as usize % slots] > 0);
                        self.taken[(base + value) as usize % slots] += 1;
                    }
                    self.shift(number, change);
                }
            }
        }
        let tests = &self.tests.items[self.tests.range(node.index())];
        let between = &tests[tests.partition_point(|test| test.0 < old.min(value))
            ..tests.partition_point(|test| test.0 <= old.max(value))];
        self.work += between.len() as u64 / 4;
        let may_change = |(own, test): &&(i64, NodeId)| {
            *own == old || *own == value || matches!(self.model.node(*test), Node::AtLeast(..))
        };
        self.dirty.extend(between.iter().filter(may_change).map(|test| Reverse(test.1)));
    }
}
