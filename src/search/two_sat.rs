//! 2SAT by strongly connected components (Aspvall, Plass and Tarjan), with no recursion.
//!
//! Literal `2v` is variable `v`, and `2v + 1` its negation.

pub struct Implications {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

/// The search keeps all that it knows of a literal in one record, so that entering it is one wait for memory. These
/// are the fields, and the places of its targets' records follow them. `ARC..END` are the arcs that are not done with.
const LOW: usize = 0;
const COMPONENT: usize = 1;
const ARC: usize = 2;
const END: usize = 3;
const FIELDS: usize = 4;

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
        Self { starts, targets }
    }

    fn implied(&self, literal: usize) -> &[u32] {
        &self.targets[self.starts[literal] as usize..self.starts[literal + 1] as usize]
    }

    /// Makes the literals true in `values`, with all that they imply. False if that is a contradiction.
    pub fn propagate(&self, literals: impl IntoIterator<Item = u32>, values: &mut [Option<bool>]) -> bool {
        let mut pending = Vec::from_iter(literals);
        while let Some(literal) = pending.pop() {
            match values[literal as usize / 2].replace(literal & 1 == 0) {
                None => pending.extend(self.implied(literal as usize)),
                Some(before) if before != (literal & 1 == 0) => return false,
                Some(_) => {}
            }
        }
        true
    }

    /// Tarjan's algorithm finishes components in reverse topological order, so of a literal and its negation the one
    /// finished first is true. Negations are visited first, so that a variable is true only if that is of some use.
    pub fn solve(&self) -> Option<Vec<bool>> {
        let literals = self.starts.len() - 2;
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
                for arc in next..end.min(next + 8) {
                    let target = &graph[graph[arc as usize] as usize..][..FIELDS];
                    low = low.min(if target[COMPONENT] == UNSEEN { target[LOW] } else { UNSEEN });
                    first_unseen = first_unseen.min(if target[LOW] == UNSEEN { arc } else { UNSEEN });
                }
                entering = (first_unseen < end).then(|| graph[first_unseen as usize]);
                (graph[own + LOW], graph[own + ARC]) = (low, first_unseen.min(next + 8));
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
        (0..literals / 2).map(value).collect()
    }
}
