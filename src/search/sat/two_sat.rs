//! 2SAT by strongly connected components (Aspvall, Plass and Tarjan), with no recursion.
//!
//! Literal `2v` is variable `v`, and `2v + 1` its negation.

use std::hint::black_box;

use smallvec::SmallVec;

pub struct Implications {
    units: Vec<u32>,
    starts: Vec<u32>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;
const BATCH: usize = 64;

/// The search keeps all that it knows of a literal in one record, so that entering it is one wait for memory. These
/// are the fields, and the places of its targets' records follow them. `ARC..END` are the arcs that are not done with.
const LOW: usize = 0;
const COMPONENT: usize = 1;
const ARC: usize = 2;
const END: usize = 3;
const FIELDS: usize = 4;
/// The targets that are read at once, which is about as many as a core can wait for.
const READ_AHEAD: u32 = 8;

impl Implications {
    /// A unit clause has its literal twice.
    pub fn new(variables: usize, clauses: &[[u32; 2]]) -> Self {
        let arcs = || clauses.iter().flat_map(|&[a, b]| [(a ^ 1, b), (b ^ 1, a)]);
        let mut starts = vec![0_u32; 2 * variables + 2];
        arcs().for_each(|(from, _)| starts[from as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut targets = vec![0; 2 * clauses.len()];
        for (from, to) in arcs() {
            targets[starts[from as usize + 1] as usize] = to;
            starts[from as usize + 1] += 1;
        }
        Self { units: clauses.iter().filter(|[a, b]| a == b).map(|unit| unit[0]).collect(), starts, targets }
    }

    fn variables(&self) -> usize {
        self.starts.len() / 2 - 1
    }

    fn implied(&self, literal: usize) -> &[u32] {
        &self.targets[self.starts[literal] as usize..self.starts[literal + 1] as usize]
    }

    /// The values that the unit clauses force, unless they contradict each other.
    pub fn forced(&self) -> Option<Vec<Option<bool>>> {
        let mut values = vec![None; self.variables()];
        self.propagate(&mut self.units.clone(), &mut values).then_some(values)
    }

    /// Takes the literals out of `level` and makes them true, with all that they imply. False if that is a
    /// contradiction. It goes level by level, so that the waits for memory of one level overlap.
    pub fn propagate(&self, level: &mut Vec<u32>, values: &mut [Option<bool>]) -> bool {
        while !level.is_empty() {
            let mut consistent = true;
            level.retain(|&literal| {
                let before = values[literal as usize / 2].replace(literal & 1 == 0);
                consistent &= before != Some(literal & 1 == 1);
                before.is_none()
            });
            if !consistent {
                return false;
            }
            let fresh = level.len();
            for start in (0..fresh).step_by(BATCH) {
                let arcs: SmallVec<[&[u32]; BATCH]> =
                    level[start..fresh.min(start + BATCH)].iter().map(|&own| self.implied(own as usize)).collect();
                arcs.iter().for_each(|targets| _ = black_box(targets.first().copied()));
                arcs.iter().for_each(|targets| level.extend(*targets));
            }
            level.drain(..fresh);
        }
        true
    }

    pub fn solve(&self) -> Option<Vec<bool>> {
        self.without_conflict().or_else(|| self.by_components())
    }

    /// Propagates the unit clauses, and then the negation of each variable that is still open. If that meets no
    /// contradiction, it has found a solution at a fraction of the cost of the components. `None` proves nothing.
    fn without_conflict(&self) -> Option<Vec<bool>> {
        let (mut values, mut level) = (self.forced()?, Vec::new());
        let settle = |variable: usize| {
            values[variable].or_else(|| {
                level.push(2 * variable as u32 + 1);
                self.propagate(&mut level, &mut values).then_some(false)
            })
        };
        (0..self.variables()).map(settle).collect()
    }

    /// Tarjan's algorithm finishes components in reverse topological order, so of a literal and its negation the one
    /// finished first is true. Negations are visited first, so that a variable is true only if that is of some use.
    fn by_components(&self) -> Option<Vec<bool>> {
        let literals = 2 * self.variables();
        let record = |literal: usize| self.starts[literal] as usize + FIELDS * literal;
        let mut graph: Vec<u32> = Vec::with_capacity(record(literals));
        for literal in 0..literals {
            graph.extend([UNSEEN, UNSEEN, (record(literal) + FIELDS) as u32, record(literal + 1) as u32]);
            graph.extend(self.implied(literal).iter().map(|&target| record(target as usize) as u32));
        }
        // For each literal on the path: its record, and its place on the stack.
        let (mut path, mut stack, mut components) = (Vec::<(u32, u32)>::new(), Vec::<u32>::new(), 0);
        for root in (0..literals).map(|literal| record(literal ^ 1)) {
            let mut entering = (graph[root + LOW] == UNSEEN).then_some(root as u32);
            loop {
                if let Some(entered) = entering.take() {
                    graph[entered as usize + LOW] = stack.len() as u32;
                    path.push((entered, stack.len() as u32));
                    stack.push(entered);
                }
                let Some((own, place)) = path.last().map(|&(own, place)| (own as usize, place)) else { break };
                let (mut low, next, end) = (graph[own + LOW], graph[own + ARC], graph[own + END]);
                // All the targets are read before any is entered, so that the waits for memory overlap.
                let mut first_unseen = end;
                for arc in next..end.min(next + READ_AHEAD) {
                    let target = &graph[graph[arc as usize] as usize..][..FIELDS];
                    low = low.min(if target[COMPONENT] == UNSEEN { target[LOW] } else { UNSEEN });
                    first_unseen = first_unseen.min(if target[LOW] == UNSEEN { arc } else { UNSEEN });
                }
                entering = (first_unseen < end).then(|| graph[first_unseen as usize]);
                (graph[own + LOW], graph[own + ARC]) = (low, first_unseen.min(next + READ_AHEAD));
                if graph[own + ARC] < end {
                    continue;
                } else if low == place {
                    stack.drain(place as usize..).for_each(|member| graph[member as usize + COMPONENT] = components);
                    components += 1;
                }
                path.pop();
            }
        }
        let value = |variable: usize| {
            let [own, negation] = [0, 1].map(|sign| graph[record(2 * variable + sign) + COMPONENT]);
            (own != negation).then_some(own < negation)
        };
        (0..self.variables()).map(value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_methods_agree_with_brute_force() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut direct, mut only_components, mut refuted) = (0, 0, 0);
        for _ in 0..3000 {
            let variables = random.u32(1..8);
            let clauses = Vec::from_iter((0..random.u32(..16)).map(|_| [(); 2].map(|()| random.u32(..2 * variables))));
            let satisfies = |values: &[bool]| {
                clauses.iter().all(|clause| clause.iter().any(|&own| values[own as usize / 2] == (own & 1 == 0)))
            };
            let exists = (0..1 << variables)
                .any(|bits: u32| satisfies(&Vec::from_iter((0..variables).map(|at| bits >> at & 1 == 1))));
            let graph = Implications::new(variables as usize, &clauses);
            let (quick, complete) = (graph.without_conflict(), graph.by_components());
            assert_eq!(complete.is_some(), exists, "{clauses:?}");
            assert!(quick.iter().chain(&complete).all(|values| satisfies(values)), "{clauses:?}");
            match (quick, complete) {
                (Some(_), _) => direct += 1,
                (None, Some(_)) => only_components += 1,
                (None, None) => refuted += 1,
            }
        }
        assert!(direct > 100 && only_components > 100 && refuted > 100);
    }
}
