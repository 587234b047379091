//! Merges pairwise exclusions into groups: binary clauses into at-most-one groups, and inequalities of choices into
//! all-different groups. A group takes linear space where its pairs take quadratic, and it shows the pigeonholes.

use rustc_hash::FxHashMap;

use super::{Clauses, Lit, Model, Node, NodeId, Section};
use crate::base::Budget;

/// Below this size a group is no smaller than its pairs.
const SMALLEST_GROUP: usize = 6;
/// Intersections of neighbour lists allowed for each edge, so that merging stays linear.
const EFFORT: usize = 40;
/// The most that is spent before any clique has paid, so that a large graph with none costs little.
const FIRST_EFFORT: usize = 200_000;
/// The clock is read once for so many edges.
const EDGES_A_LOOK: usize = 1024;
/// A group costs about so many clauses a member, so it must replace more than that to pay.
const CLAUSES_A_MEMBER: usize = 3;
/// Literals are numbered by a table, and not by a map, if that has at most so many places for each clause.
const SPARSENESS: usize = 8;

/// An edge says that its ends conflict when the far one is shifted by the offset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arc {
    to: u32,
    offset: i32,
    edge: u32,
}

/// A graph in which each vertex has its arcs in ascending order.
pub(super) struct Conflicts {
    starts: Vec<u32>,
    arcs: Vec<Arc>,
}

impl Conflicts {
    /// Only the edges between vertices of at least `degree` edges, since no others are in a large clique.
    pub fn new(vertices: usize, edges: &[(u32, u32, i32)], degree: usize) -> Conflicts {
        let mut degrees = vec![0_u32; vertices];
        edges.iter().for_each(|&(a, b, _)| [a, b].into_iter().for_each(|end| degrees[end as usize] += 1));
        let kept = || {
            (0..).zip(edges).filter(|(_, (a, b, _))| degrees[*a as usize].min(degrees[*b as usize]) as usize >= degree)
        };
        let mut starts = vec![0_u32; vertices + 2];
        kept().for_each(|(_, &(a, b, _))| [a, b].into_iter().for_each(|end| starts[end as usize + 2] += 1));
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut arcs = vec![Arc { to: 0, offset: 0, edge: 0 }; starts[vertices + 1] as usize];
        for (edge, &(a, b, offset)) in kept() {
            for (from, to, offset) in [(a, b, offset), (b, a, -offset)] {
                arcs[starts[from as usize + 1] as usize] = Arc { to, offset, edge };
                starts[from as usize + 1] += 1;
            }
        }
        (0..vertices).for_each(|vertex| arcs[starts[vertex] as usize..starts[vertex + 1] as usize].sort_unstable());
        Conflicts { starts, arcs }
    }

    fn arcs(&self, vertex: u32) -> &[Arc] {
        &self.arcs[self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize]
    }

    pub fn neighbours(&self, vertex: u32) -> impl ExactSizeIterator<Item = u32> {
        self.arcs(vertex).iter().map(|arc| arc.to)
    }

    fn edge(&self, from: (u32, i32), to: (u32, i32)) -> Option<u32> {
        let (arcs, wanted) = (self.arcs(from.0), (to.0, to.1.checked_sub(from.1)?));
        arcs.binary_search_by_key(&wanted, |arc| (arc.to, arc.offset)).ok().map(|at| arcs[at].edge)
    }

    pub fn joins(&self, a: u32, b: u32) -> bool {
        self.edge((a, 0), (b, 0)).is_some()
    }

    /// Greedy cliques of vertices with offsets, and which edges they cover.
    fn cover(&self, edges: &[(u32, u32, i32)], budget: &Budget) -> (Vec<Vec<(u32, i32)>>, Vec<bool>) {
        let (mut cliques, mut covered) = (Vec::new(), vec![false; edges.len()]);
        let mut effort = (EFFORT * self.arcs.len() / 2).min(FIRST_EFFORT) as i64;
        let mut candidates = Vec::new();
        for (edge, &(a, b, offset)) in edges.iter().enumerate() {
            if covered[edge] || self.arcs(a).len().min(self.arcs(b).len()) + 1 < SMALLEST_GROUP {
                continue;
            }
            if effort < 0 || (edge % EDGES_A_LOOK == 0 && budget.is_spent()) {
                break;
            }
            let mut clique = vec![(a, 0), (b, offset)];
            candidates.clear();
            candidates.extend(self.arcs(a).iter().map(|arc| (arc.to, arc.offset, arc.edge)));
            loop {
                effort -= candidates.len() as i64;
                let last = clique[clique.len() - 1];
                candidates.retain(|&(to, offset, _)| self.edge(last, (to, offset)).is_some());
                let next = candidates.iter().find(|candidate| !covered[candidate.2 as usize]).or(candidates.first());
                let Some(&(to, offset, _)) = next.filter(|_| clique.len() + candidates.len() >= SMALLEST_GROUP) else {
                    break;
                };
                clique.push((to, offset));
            }
            let inside: Vec<u32> = (0..clique.len())
                .flat_map(|at| clique[..at].iter().map(move |&earlier| (earlier, at)))
                .filter_map(|(earlier, at)| self.edge(earlier, clique[at]))
                .collect();
            let gained = inside.iter().filter(|&&edge| !covered[edge as usize]).count();
            if clique.len() >= SMALLEST_GROUP && gained >= (CLAUSES_A_MEMBER * clique.len()).min(inside.len()) {
                inside.iter().for_each(|&edge| covered[edge as usize] = true);
                effort += (EFFORT * gained) as i64;
                cliques.push(clique);
            }
        }
        (cliques, covered)
    }
}

impl Model {
    pub fn merge_exclusions(&mut self, budget: &Budget) {
        let mut sections = std::mem::take(&mut self.sections);
        for section in &mut sections {
            self.merge_inequalities(section, budget);
            merge_pairs(section, budget);
        }
        self.sections = sections;
    }

    fn merge_inequalities(&self, section: &mut Section, budget: &Budget) {
        let as_edge = |clause: &[Lit]| match (clause, clause.first().map(|lit| self.node(lit.node()))) {
            ([only], Some(Node::Same(a, b, offset))) if !only.is_positive() => Some((a.0, b.0, offset)),
            _ => None,
        };
        let edges: Vec<(u32, u32, i32)> = section.clauses.iter().filter_map(as_edge).collect();
        let Some(vertices) = edges.iter().map(|edge| edge.0.max(edge.1) as usize + 1).max() else { return };
        let (cliques, covered) = Conflicts::new(vertices, &edges, SMALLEST_GROUP - 1).cover(&edges, budget);
        section.all_different.extend(
            cliques
                .iter()
                .map(|clique| clique.iter().map(|&(choice, offset)| (NodeId(choice), offset.into())).collect()),
        );
        drop_covered(&mut section.clauses, &covered, |clause| as_edge(clause).is_some());
    }
}

fn merge_pairs(section: &mut Section, budget: &Budget) {
    let (mut numbers, mut lits) = (FxHashMap::<Lit, u32>::default(), Vec::new());
    let pairs = section.clauses.iter().filter(|clause| clause.len() == 2);
    // Vertices are numbered by literal where the literals are dense, which spares large sections the hashing.
    let (count, top) = pairs
        .clone()
        .fold((0, 0), |(count, top), clause| (count + 1, top.max(clause[0].index()).max(clause[1].index())));
    let dense = top < SPARSENESS * count;
    let mut number = |lit: Lit| match dense {
        true => lit.index() as u32,
        false => *numbers.entry(lit).or_insert_with(|| {
            lits.push(lit);
            lits.len() as u32 - 1
        }),
    };
    let edges: Vec<(u32, u32, i32)> = pairs.map(|clause| (number(!clause[0]), number(!clause[1]), 0)).collect();
    let (cliques, covered) =
        Conflicts::new(if dense { top + 2 } else { lits.len() }, &edges, SMALLEST_GROUP - 1).cover(&edges, budget);
    let lit =
        |vertex: u32| if dense { NodeId(vertex >> 1).lit().signed(vertex & 1 == 0) } else { lits[vertex as usize] };
    cliques.iter().for_each(|clique| section.at_most_one.push(clique.iter().map(|&(vertex, _)| lit(vertex))));
    drop_covered(&mut section.clauses, &covered, |clause| clause.len() == 2);
}

/// `covered` has an entry for each clause that `is_edge`.
fn drop_covered(clauses: &mut Clauses, covered: &[bool], is_edge: impl Fn(&[Lit]) -> bool) {
    if covered.contains(&true) {
        let mut flags = covered.iter();
        clauses.retain(|clause| !(is_edge(clause) && flags.next() == Some(&true)));
    }
}
