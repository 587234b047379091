//! Rows that each have a queue and a place in it, such as a truck and a stop, or a machine and a turn. A move here
//! renumbers the places behind it, so that no queue gets a gap or a place twice.

use fastrand::Rng;

use super::compound::{Move, STRETCH, Shuffle};
use super::state::State;
use crate::model::{Model, Node, NodeId};

/// One move in so many stays within its queue on purpose.
const WITHIN: u8 = 4;

pub struct Queues {
    /// For each row, the choices of its queue and of its place.
    rows: Vec<[NodeId; 2]>,
}

impl Queues {
    /// From the groups that allow one row for each pair of values, if the next place is referred to.
    pub fn find(model: &Model) -> Option<Queues> {
        let mut is_place = vec![false; model.len()];
        for id in model.ids() {
            if let Node::Same(a, b, 1 | -1) = model.node(id) {
                (is_place[a.index()], is_place[b.index()]) = (true, true);
            }
        }
        let row = |gate: NodeId| match *model.conjuncts(gate) {
            [a, b] => {
                let (a, b) = (model.subject(a.node())?, model.subject(b.node())?);
                [[a, b], [b, a]].into_iter().find(|[queue, place]| is_place[place.index()] && !is_place[queue.index()])
            }
            _ => None,
        };
        let largest = model
            .at_most_ones()
            .filter_map(|group| group.iter().map(|lit| row(lit.node())).collect::<Option<Vec<_>>>())
            .max_by_key(Vec::len)?;
        let choices = rustc_hash::FxHashSet::from_iter(largest.iter().flatten());
        (choices.len() == 2 * largest.len()).then(|| Queues { rows: largest.clone() })
    }

    fn line(&self, state: &State, queue: i64) -> Vec<usize> {
        let mut line = Vec::from_iter((0..self.rows.len()).filter(|&row| state.values[self.rows[row][0]] == queue));
        line.sort_by_key(|&row| state.values[self.rows[row][1]]);
        line
    }

    /// Moves a stretch to another place or queue, or exchanges it; or reverses one, or exchanges the ends of two queues.
    pub fn shuffle(&self, state: &State, how: Shuffle, random: &mut Rng, into: &mut Move) {
        let own = self.rows[random.usize(..self.rows.len())][0];
        let domain = state.model.domain(own);
        let queues = [
            state.values[own],
            if random.u8(..WITHIN) == 0 { state.values[own] } else { domain.nth(random.u64(..domain.size())) },
        ];
        let [mut first, mut second] = queues.map(|queue| self.line(state, queue));
        let (from, at) = (random.usize(..first.len()), random.usize(..=second.len()));
        let to = (from + if random.bool() { 1 } else { random.usize(STRETCH) }).min(first.len());
        match (how, queues[0] == queues[1]) {
            (Shuffle::Reverse, true) => first[from.min(at)..from.max(at)].reverse(),
            (Shuffle::Reverse, false) => {
                let ends = [first.split_off(from), second.split_off(at)];
                first.extend(&ends[1]);
                second.extend(&ends[0]);
            }
            (Shuffle::Insert, true) => {
                let stretch = Vec::from_iter(first.drain(from..to));
                let at = at.min(first.len());
                first.splice(at..at, stretch);
            }
            (Shuffle::Insert, false) => {
                let back = Vec::from_iter(second.drain(at..(at + random.usize(..2)).min(second.len())));
                second.splice(at..at, first.splice(from..to, back));
            }
        }
        for (queue, line) in queues.into_iter().zip([first, second]).take(if queues[0] == queues[1] { 1 } else { 2 }) {
            let rows = line.into_iter().map(|row| self.rows[row]).zip(0..);
            into.extend(
                rows.flat_map(|([own, place], rank)| [(own, queue), (place, state.model.domain(place).min() + rank)]),
            );
        }
    }
}
