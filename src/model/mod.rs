//! The ground problem: decisions, a shared circuit over them, constraints and objectives. It knows no relations.
//!
//! Every node but a decision is a function of earlier nodes, so the decisions alone make a solution, and one pass
//! in order evaluates it. Equal nodes are one node. Sums stay sums until they are encoded.

mod constraints;
mod domain;
mod evaluate;
mod exclusion;
mod gates;
mod integers;
mod kinds;
mod legs;
mod linear;
mod merge;
mod needs;
mod node;
mod queues;
#[cfg(test)]
pub mod samples;
mod symmetry;

pub use constraints::{Clauses, Section};
pub use domain::Domain;
pub use evaluate::Assignment;
use hashbrown::HashTable;
pub use integers::{WIDE, ceiling};
pub use kinds::{AllDifferent, Circuit, Cumulative, Element, Global, Network, NoOverlap, Row, Task};
pub use legs::Leg;
pub use linear::Linear;
pub use needs::Need;
pub use node::{Affine, Definition, Integer, Lit, Node, NodeId};
pub use queues::Queued;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
pub use symmetry::Interchangeable;

#[derive(Clone)]
pub struct Model {
    nodes: Vec<Node>,
    /// What the constraints so far have fixed. Building uses it to simplify; encoding and evaluating must not.
    known: Vec<Option<bool>>,
    operands: Vec<Lit>,
    integers: Vec<Integer>,
    shared: HashTable<NodeId>,
    /// The two-literal conjunctions that clauses forbid.
    forbidden_pairs: exclusion::Pairs,
    /// The at-most-one groups that each literal is in.
    memberships: FxHashMap<Lit, SmallVec<[u32; 2]>>,
    groups: u32,
    /// Whether any two choices are required to differ.
    has_inequalities: bool,
    /// Large gates that some clause already holds spelt out.
    inlined: FxHashSet<NodeId>,
    /// The least and the most that a computed value was last required to be.
    required_ends: FxHashMap<NodeId, [Option<i64>; 2]>,
    pub decisions: Vec<NodeId>,
    pub networks: Vec<Network>,
    /// The constraints, by origin. New ones go into the last.
    pub sections: Vec<Section>,
    /// Each to be minimised; earlier ones rank higher.
    pub objectives: Vec<Linear>,
    /// Guesses at symmetries, which are tested before they are used.
    pub interchangeable: Vec<Interchangeable>,
    /// Whether the constraints have been seen to contradict each other.
    pub refuted: bool,
    /// Whether grounding is over, so that a choice's "absent" is a number like any other.
    pub is_ground: bool,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            nodes: vec![Node::True],
            known: vec![Some(true)],
            operands: Vec::new(),
            integers: Vec::new(),
            shared: HashTable::new(),
            forbidden_pairs: exclusion::Pairs::default(),
            memberships: FxHashMap::default(),
            groups: 0,
            has_inequalities: false,
            inlined: FxHashSet::default(),
            required_ends: FxHashMap::default(),
            decisions: Vec::new(),
            networks: Vec::new(),
            sections: vec![Section::default()],
            objectives: Vec::new(),
            interchangeable: Vec::new(),
            refuted: false,
            is_ground: false,
        }
    }
}

impl Model {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The node at an index, if there are so many.
    pub fn id(&self, index: usize) -> Option<NodeId> {
        (index < self.len()).then_some(NodeId(index as u32))
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id.index()]
    }

    /// The operands of a conjunction; none for any other node.
    #[inline]
    pub fn conjuncts(&self, id: NodeId) -> &[Lit] {
        match self.node(id) {
            Node::All { start, length } => &self.operands[start as usize..(start + length) as usize],
            _ => &[],
        }
    }

    #[inline]
    pub fn integer(&self, id: NodeId) -> Option<&Integer> {
        if let Node::Integer(index) = self.node(id) { Some(&self.integers[index as usize]) } else { None }
    }

    /// The values that a node can have. A Boolean node has 0 and 1.
    #[inline]
    pub fn domain(&self, id: NodeId) -> &Domain {
        self.integer(id).map_or(&domain::BOOLEAN, |integer| &integer.domain)
    }

    pub fn is_choice(&self, id: NodeId) -> bool {
        self.integer(id).is_some_and(|integer| matches!(integer.definition, Definition::Choice { .. }))
    }

    /// The value of a choice that stands for "no row".
    pub fn absent(&self, id: NodeId) -> Option<i64> {
        self.integer(id)
            .and_then(|integer| if let Definition::Choice { absent, .. } = integer.definition { absent } else { None })
    }

    /// The one choice on which a node depends, if it is that choice or a test of it.
    pub fn subject(&self, id: NodeId) -> Option<NodeId> {
        let subject = if let Node::Is(subject, _) | Node::AtLeast(subject, _) = self.node(id) { subject } else { id };
        self.is_choice(subject).then_some(subject)
    }

    /// The nodes that a node is a function of. A network's are listed for its first vertex, and the others list that.
    pub fn visit_inputs(&self, id: NodeId, mut each: impl FnMut(NodeId)) {
        match self.node(id) {
            Node::True | Node::Free => {}
            Node::Is(input, _) | Node::AtLeast(input, _) => each(input),
            Node::Same(a, b, _) => [a, b].into_iter().for_each(each),
            Node::All { .. } => self.conjuncts(id).iter().for_each(|lit| each(lit.node())),
            Node::Reached { network, vertex: 0 } => {
                self.networks[network as usize].literals().for_each(|lit| each(lit.node()))
            }
            Node::Reached { vertex, .. } => each(NodeId(id.0 - vertex)),
            Node::Integer(index) => match &self.integers[index as usize].definition {
                Definition::Choice { .. } => {}
                Definition::Sum(terms) => terms.iter().for_each(|&(node, _)| each(node)),
                Definition::Max(candidates) => candidates
                    .iter()
                    .flat_map(|(when, value)| value.node.into_iter().chain([when.node()]))
                    .for_each(each),
                Definition::Gated(when, value) => [when.node(), *value].into_iter().for_each(each),
                Definition::Quotient(dividend, divisor) => dividend.node.into_iter().chain(divisor.node).for_each(each),
                Definition::Product(a, b) => [*a, *b].into_iter().for_each(each),
                Definition::Element(element) => element.indices.into_iter().for_each(each),
            },
        }
    }

    /// The nodes that the constraints, the objectives and `also` depend on.
    pub fn live(&self, also: &[Lit]) -> Vec<bool> {
        let mut live = vec![false; self.len()];
        for section in &self.sections {
            section.literals().for_each(|lit| live[lit.node().index()] = true);
            section.all_different.iter().flatten().for_each(|(choice, _)| live[choice.index()] = true);
            section.globals.iter().flat_map(Global::inputs).for_each(|input| live[input.index()] = true);
        }
        self.objectives.iter().flat_map(|objective| objective.terms()).for_each(|(node, _)| live[node.index()] = true);
        also.iter().for_each(|lit| live[lit.node().index()] = true);
        for id in self.ids().rev() {
            if live[id.index()] {
                self.visit_inputs(id, |input| live[input.index()] = true);
            }
        }
        live
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.known.push(None);
        NodeId(self.nodes.len() as u32 - 1)
    }

    pub fn new_free(&mut self) -> Lit {
        let id = self.push(Node::Free);
        self.decisions.push(id);
        id.lit()
    }

    /// An empty domain refutes the model.
    pub fn new_choice(&mut self, mut domain: Domain, absent: Option<i64>) -> NodeId {
        if domain.is_empty() {
            self.forbid(&[]);
            domain = Domain::interval(0, 0);
        }
        self.integers.push(Integer { domain, definition: Definition::Choice { absent, permutation: None } });
        let id = self.push(Node::Integer(self.integers.len() as u32 - 1));
        self.decisions.push(id);
        id
    }

    /// Takes back the last decisions, from `first` on, which served only to ask what a constraint would be. They and
    /// the nodes over them stay, but nothing may read them.
    pub fn retract(&mut self, first: usize) {
        for decision in self.decisions.split_off(first) {
            if let Node::Integer(index) = self.node(decision) {
                self.integers[index as usize].definition = Definition::Sum(Box::default());
            }
        }
    }

    /// A measure of the work that one pass over it takes.
    pub fn size(&self) -> usize {
        let terms = self.integers.iter().map(|integer| match &integer.definition {
            Definition::Sum(terms) => terms.len(),
            Definition::Max(candidates) => candidates.len(),
            Definition::Element(element) => element.entries.len() / 8,
            Definition::Choice { .. } | Definition::Gated(..) | Definition::Quotient(..) | Definition::Product(..) => 2,
        });
        let constraints = self.sections.iter().map(|section| section.clauses.size() + section.at_most_one.size());
        self.len() + self.operands.len() + terms.chain(constraints).sum::<usize>()
    }

    /// The place of a decision among the decisions.
    pub fn position(&self, decision: NodeId) -> Option<usize> {
        self.decisions.binary_search(&decision).ok()
    }
}
