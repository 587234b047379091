//! Subtour cuts: every set of vertices with a demand inside it and the root outside is entered by some arc.

use crate::search::mip::program::Expression;
use crate::search::mip::relaxation::Connection;

const EPSILON: f64 = 1e-6;
/// A set must lack at least this much inflow.
const LEAST_LACK: f64 = 0.02;
/// The simplex method's operations in the time that an arc takes, in one search for a path.
const ARC_WORK: u64 = 4;

/// Arcs in pairs, each beside its reverse.
struct Residual {
    heads: Vec<usize>,
    room: Vec<f64>,
    leaving: Vec<Vec<usize>>,
}

impl Residual {
    /// For each vertex from which `sink` can still be reached, the arc to take.
    fn towards(&self, sink: usize) -> Vec<Option<usize>> {
        let (mut way, mut pending) = (vec![None; self.leaving.len()], std::collections::VecDeque::from([sink]));
        way[sink] = Some(usize::MAX);
        while let Some(vertex) = pending.pop_front().filter(|_| way[0].is_none()) {
            for &arc in &self.leaving[vertex] {
                if self.room[arc ^ 1] > EPSILON && way[self.heads[arc]].is_none() {
                    way[self.heads[arc]] = Some(arc ^ 1);
                    pending.push_back(self.heads[arc]);
                }
            }
        }
        way
    }

    /// The sink's side of a cut, if less than `demand` can flow to it from the root.
    fn starved(&mut self, sink: usize, mut demand: f64, work: &mut u64) -> Option<Vec<bool>> {
        while demand > LEAST_LACK {
            let way = self.towards(sink);
            *work += ARC_WORK * self.heads.len() as u64;
            if way[0].is_none() {
                return Some(way.iter().map(Option::is_some).collect());
            }
            let path = Vec::from_iter(std::iter::successors(way[0], |&arc| {
                way[self.heads[arc]].filter(|_| self.heads[arc] != sink)
            }));
            let flow = path.iter().map(|&arc| self.room[arc]).fold(demand, f64::min);
            path.into_iter().for_each(|arc| {
                (self.room[arc], self.room[arc ^ 1]) = (self.room[arc] - flow, self.room[arc ^ 1] + flow)
            });
            demand -= flow;
        }
        None
    }
}

/// Expressions that must not be negative, and are.
pub fn separate(connection: &Connection, values: &[f64], work: &mut u64) -> Vec<Expression> {
    let count = connection.demands.len();
    let mut residual = Residual { heads: Vec::new(), room: Vec::new(), leaving: vec![Vec::new(); count] };
    for (from, to, flow) in
        connection.arcs.iter().map(|arc| (arc.0, arc.1, arc.2.value(values))).filter(|arc| arc.2 > EPSILON)
    {
        residual.leaving[from].push(residual.heads.len());
        residual.leaving[to].push(residual.heads.len() + 1);
        residual.heads.extend([to, from]);
        residual.room.extend([flow, 0.0]);
    }
    let (capacities, mut is_cut_off, mut cuts) = (residual.room.clone(), vec![false; count], Vec::new());
    for (sink, demand) in connection.demands.iter().enumerate().skip(1) {
        residual.room.copy_from_slice(&capacities);
        let Some(inside) = (!is_cut_off[sink]).then(|| residual.starved(sink, demand.value(values), work)).flatten()
        else {
            continue;
        };
        let entering = connection.arcs.iter().filter(|arc| !inside[arc.0] && inside[arc.1]);
        cuts.push(entering.fold(Expression::default().plus(-1, demand), |sum, arc| sum.plus(1, &arc.2)));
        is_cut_off.iter_mut().zip(inside).for_each(|(own, inside)| *own |= inside);
        *work += connection.arcs.len() as u64;
    }
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_that_is_half_entered_is_cut_off_and_a_path_is_not() {
        let arcs = [(0, 1), (1, 2), (2, 3), (3, 2)]
            .into_iter()
            .enumerate()
            .map(|(column, (from, to))| (from, to, Expression::of(column)));
        let connection = Connection { arcs: arcs.collect(), demands: vec![Expression::constant(1); 4] };
        let cuts = separate(&connection, &[1.0, 0.5, 1.0, 0.5], &mut 0);
        assert_eq!(Vec::from_iter(cuts.into_iter().map(Expression::merged)), [Some((vec![(1, 1)], -1))]);
        assert!(separate(&connection, &[1.0, 1.0, 1.0, 0.0], &mut 0).is_empty());
    }
}
