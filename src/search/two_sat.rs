//! 2SAT by strongly connected components (Aspvall, Plass and Tarjan), with no recursion.
//!
//! Literal `2v` is variable `v`, and `2v + 1` its negation.

pub struct Implications {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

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
        let literals = self.starts.len() - 2;
        let (mut low, mut component) = (vec![UNSEEN; literals], vec![UNSEEN; literals]);
        // For each literal on the path: itself, its next arc, and its place on the stack.
        let (mut path, mut stack, mut components) = (Vec::<(u32, u32, u32)>::new(), Vec::new(), 0);
        for root in (0..literals as u32).map(|literal| literal ^ 1) {
            let mut entering = Some(root).filter(|&root| low[root as usize] == UNSEEN);
            loop {
                if let Some(literal) = entering.take() {
                    low[literal as usize] = stack.len() as u32;
                    path.push((literal, self.starts[literal as usize], stack.len() as u32));
                    stack.push(literal);
                }
                let Some((literal, arc, place)) = path.last_mut() else { break };
                if *arc < self.starts[*literal as usize + 1] {
                    let target = self.targets[*arc as usize] as usize;
                    if low[target] == UNSEEN {
                        entering = Some(target as u32);
                        continue;
                    }
                    if component[target] == UNSEEN {
                        low[*literal as usize] = low[*literal as usize].min(low[target]);
                    }
                    *arc += 1;
                    continue;
                }
                if low[*literal as usize] == *place {
                    stack.drain(*place as usize..).for_each(|member| component[member as usize] = components);
                    components += 1;
                }
                path.pop();
            }
        }
        component.chunks_exact(2).map(|pair| (pair[0] != pair[1]).then_some(pair[0] < pair[1])).collect()
    }
}
