//! 2SAT by strongly connected components (Aspvall, Plass and Tarjan), with no recursion.
//!
//! Literal `2v` is variable `v`, and `2v + 1` its negation.

pub struct Implications {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

/// All that the search knows of a literal, in one place in memory.
#[derive(Clone, Copy)]
struct Vertex {
    /// Its arcs that are not done with.
    arc: u32,
    end: u32,
    low: u32,
    component: u32,
}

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

    /// Makes the literals true in `values`, with all that they imply. False if that is a contradiction.
    pub fn propagate(&self, literals: impl IntoIterator<Item = u32>, values: &mut [Option<bool>]) -> bool {
        let mut pending = Vec::from_iter(literals);
        while let Some(literal) = pending.pop() {
            match values[literal as usize / 2].replace(literal & 1 == 0) {
                None => pending.extend(
                    &self.targets[self.starts[literal as usize] as usize..self.starts[literal as usize + 1] as usize],
                ),
                Some(before) if before != (literal & 1 == 0) => return false,
                Some(_) => {}
            }
        }
        true
    }

    /// Tarjan's algorithm finishes components in reverse topological order, so of a literal and its negation the one
    /// finished first is true. Negations are visited first, so that a variable is true only if that is of some use.
    pub fn solve(&self) -> Option<Vec<bool>> {
        let unseen = |ends: &[u32]| Vertex { arc: ends[0], end: ends[1], low: UNSEEN, component: UNSEEN };
        let mut vertices = Vec::from_iter(self.starts[..self.starts.len() - 1].windows(2).map(unseen));
        // For each literal on the path: itself, and its place on the stack.
        let (mut path, mut stack, mut components) = (Vec::<(u32, u32)>::new(), Vec::new(), 0);
        for root in (0..vertices.len() as u32).map(|literal| literal ^ 1) {
            let mut entering = Some(root).filter(|&root| vertices[root as usize].low == UNSEEN);
            loop {
                if let Some(literal) = entering.take() {
                    vertices[literal as usize].low = stack.len() as u32;
                    path.push((literal, stack.len() as u32));
                    stack.push(literal);
                }
                let Some(&(literal, place)) = path.last() else { break };
                let mut own = vertices[literal as usize];
                // All the targets are read before any is entered, so that the waits for memory overlap.
                let mut first_unseen = own.end;
                for arc in own.arc..own.end.min(own.arc + 8) {
                    let target = vertices[self.targets[arc as usize] as usize];
                    own.low = own.low.min(if target.component == UNSEEN { target.low } else { UNSEEN });
                    first_unseen = first_unseen.min(if target.low == UNSEEN { arc } else { UNSEEN });
                }
                entering = (first_unseen < own.end).then(|| self.targets[first_unseen as usize]);
                own.arc = first_unseen.min(own.arc + 8);
                vertices[literal as usize] = own;
                if own.arc < own.end {
                    continue;
                } else if own.low == place {
                    stack.drain(place as usize..).for_each(|member| vertices[member as usize].component = components);
                    components += 1;
                }
                path.pop();
            }
        }
        let value = |[own, negation]: &[Vertex; 2]| {
            (own.component != negation.component).then_some(own.component < negation.component)
        };
        vertices.as_chunks().0.iter().map(value).collect()
    }
}
