//! A cost that is paid between neighbours in one permutation is a travelling salesman's. Over positions its relaxation
//! is useless; over the legs of a round trip, with subtours cut off, it is nearly exact.
//!
//! The form is recognised from the values that the cost takes, so it does not matter how the query says "next".

use indexmap::IndexMap;

use crate::model::{Assignment, Definition, Linear, Lit, Model, Node, NodeId};

/// A set of positions is one `u128`.
const STOPS: std::ops::RangeInclusive<usize> = 5..=127;

type Values<'a> = &'a dyn Fn(NodeId) -> i64;

pub struct Tour {
    /// The choices that are not fixed, and the values that they share out, ascending.
    members: Vec<NodeId>,
    positions: Vec<i64>,
    /// From each stop to each. The stops are the members, and then a depot if the last member does not lead to the first.
    lengths: Vec<Vec<i128>>,
    pub constant: i128,
}

impl Tour {
    pub fn of(model: &Model) -> Option<Tour> {
        let (objective, count) = (model.objectives.first()?, model.decisions.len());
        model.decisions.windows(2).all(|pair| model.are_permuted(pair[0], pair[1])).then_some(())?;
        let (fixed, members): (Vec<NodeId>, Vec<NodeId>) =
            model.decisions.iter().partition(|&&choice| model.domain(choice).size() == 1);
        let is_free = |value: &i64| fixed.iter().all(|&choice| model.domain(choice).min() != *value);
        STOPS.contains(&members.len()).then_some(())?;
        let positions = Vec::from_iter((1..=count as i64).filter(is_free));
        let takes_all = |&member: &NodeId| model.domain(member).values().filter(is_free).eq(positions.iter().copied());
        (positions.len() == members.len() && members.iter().all(takes_all)).then_some(())?;
        let lengths = vec![vec![0; members.len() + 1]; members.len() + 1];
        Tour { members, positions, lengths, constant: objective.constant.into() }.with_lengths(model, objective)
    }

    fn with_lengths(mut self, model: &Model, objective: &Linear) -> Option<Tour> {
        let (count, last) = (self.members.len(), self.members.len() - 1);
        let mut by_pair: IndexMap<_, Vec<_>> = IndexMap::new();
        for &(node, weight) in objective.terms() {
            let mut support = Vec::new();
            self.gather(model, node, &mut support, &mut (8 * count))?;
            let pair = (support.iter().copied().min().unwrap_or(0), support.iter().copied().max().unwrap_or(0));
            by_pair.entry(pair).or_default().push((node, i128::from(weight)));
        }
        let (mut is_round, mut is_open) = (true, true);
        for ((a, b), terms) in by_pair {
            let mut costs = vec![vec![0; count]; count];
            for (row, &position) in costs.iter_mut().zip(&self.positions) {
                for &(node, weight) in &terms {
                    let passing = self.passing(model, node.lit(), (self.members[a], position), self.members[b])?;
                    row.iter_mut().enumerate().for_each(|(at, cost)| *cost += weight * (passing >> at & 1) as i128);
                }
            }
            let usual = costs[1][3];
            self.constant += usual;
            if a == b {
                costs[1..last].iter().all(|row| row[0] == usual).then_some(())?;
                (self.lengths[count][a], self.lengths[a][count]) = (costs[0][0] - usual, costs[last][0] - usual);
                is_round &= costs[0][0] == usual && costs[last][0] == usual;
                continue;
            }
            let (forth, back) = (costs[0][1], costs[1][0]);
            let fits = |(i, j): (usize, usize)| match i.abs_diff(j) {
                1 => costs[i][j] == if i < j { forth } else { back },
                distance => distance == 0 || distance == last || costs[i][j] == usual,
            };
            (0..count).flat_map(|i| (0..count).map(move |j| (i, j))).all(fits).then_some(())?;
            (self.lengths[a][b], self.lengths[b][a]) = (forth - usual, back - usual);
            is_round &= (costs[last][0], costs[0][last]) == (forth, back);
            is_open &= (costs[last][0], costs[0][last]) == (usual, usual);
        }
        if !is_open {
            self.lengths.pop();
        }
        (is_open || is_round).then_some(self)
    }

    /// Adds the members under a node; `None` if there are over two, or the node has over `size` under it.
    fn gather(&self, model: &Model, id: NodeId, support: &mut Vec<usize>, size: &mut usize) -> Option<()> {
        *size = size.checked_sub(1)?;
        if let Ok(member) = self.members.binary_search(&id) {
            support.extend((!support.contains(&member)).then_some(member));
        }
        let mut is_small = support.len() <= 2;
        model.visit_inputs(id, |input| is_small = is_small && self.gather(model, input, support, size).is_some());
        is_small.then_some(())
    }

    /// The positions of `other` that make a literal true, when one member's is given.
    fn passing(&self, model: &Model, lit: Lit, given: (NodeId, i64), other: NodeId) -> Option<u128> {
        let (id, whole) = (lit.node(), |truth: bool| u128::from(truth).wrapping_neg());
        let known = |choice: NodeId| match choice == given.0 {
            true => Some(given.1),
            false => (choice != other).then(|| model.domain(choice).min()),
        };
        let each = |test: &dyn Fn(Values) -> bool| {
            let bit =
                |(at, &position): (usize, &i64)| u128::from(test(&|choice| known(choice).unwrap_or(position))) << at;
            self.positions.iter().enumerate().map(bit).sum()
        };
        let passing = match model.node(id) {
            Node::Is(choice, value) => match known(choice) {
                Some(own) => whole(own == value),
                None => self.positions.binary_search(&value).map_or(0, |at| 1 << at),
            },
            Node::Same(a, b, offset) => each(&|value| value(a) == value(b) + i64::from(offset)),
            Node::AtLeast(integer, least) => match &model.integer(integer)?.definition {
                Definition::Choice { .. } => each(&|value| value(integer) >= least),
                Definition::Sum(terms) if terms.iter().all(|term| model.is_choice(term.0)) => {
                    each(&|value| terms.iter().map(|&(choice, weight)| value(choice) * weight).sum::<i64>() >= least)
                }
                _ => return None,
            },
            Node::All { .. } => model.conjuncts(id).iter().try_fold(u128::MAX, |so_far, &part| {
                if so_far == 0 { Some(0) } else { Some(so_far & self.passing(model, part, given, other)?) }
            })?,
            _ => return None,
        };
        Some(passing ^ whole(!lit.is_positive()))
    }

    pub fn stops(&self) -> usize {
        self.lengths.len()
    }

    pub fn is_symmetric(&self) -> bool {
        (0..self.stops()).all(|a| (0..a).all(|b| self.lengths[a][b] == self.lengths[b][a]))
    }

    /// Each leg with its length. If all lengths are the same both ways, one leg stands for both.
    pub fn legs(&self) -> Vec<(usize, usize, i128)> {
        let (stops, is_symmetric) = (self.stops(), self.is_symmetric());
        let pairs = (0..stops).flat_map(|a| (0..stops).map(move |b| (a, b)));
        pairs.filter(|(a, b)| a < b || (a > b && !is_symmetric)).map(|(a, b)| (a, b, self.lengths[a][b])).collect()
    }

    /// How much of each leg `values` take, from each stop to each.
    pub fn flows(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let mut flows = vec![vec![0.0; self.stops()]; self.stops()];
        self.legs().into_iter().zip(values).for_each(|((a, b, _), &value)| flows[a][b] = value);
        flows
    }

    fn length(&self, trip: &[usize]) -> i128 {
        trip.iter().zip(trip.iter().cycle().skip(1)).map(|(&a, &b)| self.lengths[a][b]).sum()
    }

    /// A solution that costs less than `upper`, near some values of the legs. If they are a trip that has one, it is found.
    pub fn solution(&self, model: &Model, values: &[f64], upper: i64) -> Option<Assignment> {
        let (flows, is_symmetric) = (self.flows(values), self.is_symmetric());
        let (mut trip, mut left) = (vec![self.stops() - 1], Vec::from_iter(0..self.stops() - 1));
        while let Some(at) = {
            let here = trip[trip.len() - 1];
            let flow = |to: usize| flows[here][to] + if is_symmetric { flows[to][here] } else { 0.0 };
            (0..left.len()).max_by_key(|&at| ((flow(left[at]) * 1e3).round() as i64, -self.lengths[here][left[at]]))
        } {
            trip.push(left.swap_remove(at));
        }
        let trips = [self.shortened(trip.clone()), trip];
        let both_ways = trips.iter().flat_map(|trip| [trip.clone(), trip.iter().rev().copied().collect()]);
        both_ways
            .filter(|trip| self.length(trip) + self.constant < upper.into())
            .find_map(|trip| self.place(model, &trip))
    }

    /// A trip as a solution: from its depot, or from any stop if it has none.
    fn place(&self, model: &Model, trip: &[usize]) -> Option<Assignment> {
        let count = self.members.len();
        let starts = (0..trip.len()).filter(|&at| trip.len() == count || trip[at] == count);
        let placed = starts.map(|at| {
            let order = Vec::from_iter(trip.iter().cycle().skip(at + 1).take(count).map(|&stop| self.members[stop]));
            let position = |choice| order.iter().position(|&member| member == choice);
            model.evaluate(|choice| position(choice).map_or(model.domain(choice).min(), |at| self.positions[at]))
        });
        placed.into_iter().find(|candidate| model.is_solution(candidate))
    }

    /// Reverses stretches, and moves their first stop to their end, while that shortens the trip.
    fn shortened(&self, mut trip: Vec<usize>) -> Vec<usize> {
        let (stops, is_symmetric, mut is_shorter) = (trip.len(), self.is_symmetric(), true);
        while std::mem::take(&mut is_shorter) {
            for (i, j) in (1..stops).flat_map(|i| (i + 1..stops).map(move |j| (i, j))) {
                let leg = |from: usize, to: usize| self.lengths[trip[from]][trip[to % stops]];
                let ends = leg(i - 1, i) + leg(j, j + 1);
                if is_symmetric && leg(i - 1, j) + leg(i, j + 1) < ends {
                    trip[i..=j].reverse();
                } else if leg(i - 1, i + 1) + leg(j, i) + leg(i, j + 1) < ends + leg(i, i + 1) {
                    trip[i..=j].rotate_left(1);
                } else {
                    continue;
                }
                is_shorter = true;
            }
        }
        trip
    }
}
