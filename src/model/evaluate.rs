//! The values of all nodes, from those of the decisions.

use super::{Affine, Definition, Linear, Lit, Model, Node, NodeId};

#[derive(Clone, Debug, Default)]
pub struct Assignment(Vec<i64>);

impl std::ops::Index<NodeId> for Assignment {
    type Output = i64;

    #[inline]
    fn index(&self, id: NodeId) -> &i64 {
        &self.0[id.index()]
    }
}

impl std::ops::IndexMut<NodeId> for Assignment {
    #[inline]
    fn index_mut(&mut self, id: NodeId) -> &mut i64 {
        &mut self.0[id.index()]
    }
}

impl Assignment {
    #[inline]
    pub fn holds(&self, lit: Lit) -> bool {
        (self[lit.node()] != 0) == lit.is_positive()
    }

    #[inline]
    pub fn affine(&self, affine: Affine) -> i64 {
        affine.node.map_or(0, |node| self[node]) + affine.offset
    }

    pub fn linear(&self, linear: &Linear) -> i64 {
        linear.terms().iter().fold(linear.constant, |sum, &(node, coefficient)| sum + self[node] * coefficient)
    }
}

impl Model {
    /// `decide` is asked for the decisions in their order.
    pub fn evaluate(&self, decide: impl FnMut(NodeId) -> i64) -> Assignment {
        let mut values = Assignment(Vec::with_capacity(self.len()));
        self.extend(&mut values, decide);
        values
    }

    /// Gives values to the nodes that are newer than an assignment.
    pub fn extend(&self, values: &mut Assignment, mut decide: impl FnMut(NodeId) -> i64) {
        let mut reached = Vec::new();
        for id in (values.0.len() as u32..self.len() as u32).map(NodeId) {
            let value = match self.node(id) {
                Node::Reached { network, vertex } => {
                    if vertex == 0 {
                        reached = self.networks[network as usize].reach(|lit| values.holds(lit));
                    }
                    reached[vertex as usize].into()
                }
                _ => self.compute(id, values).unwrap_or_else(|| decide(id)),
            };
            values.0.push(value);
        }
    }

    /// From the values of the decisions, in their order.
    pub fn assignment(&self, decided: &[i64]) -> Assignment {
        let mut decided = decided.iter().copied();
        self.evaluate(|_| decided.next().unwrap_or(0))
    }

    /// From values that may be missing, or outside their decisions' domains.
    pub fn nearest(&self, wanted: &[Option<i64>]) -> Assignment {
        let mut wanted = wanted.iter().copied();
        self.evaluate(|decision| {
            let domain = self.domain(decision);
            domain.first_from(wanted.next().flatten().unwrap_or(i64::MIN)).unwrap_or(domain.max())
        })
    }

    pub fn decided(&self, values: &Assignment) -> Vec<i64> {
        self.decisions.iter().map(|&decision| values[decision]).collect()
    }

    /// The value of a node from those of its inputs; `None` for a decision or a network's vertex.
    #[inline]
    pub fn compute(&self, id: NodeId, values: &Assignment) -> Option<i64> {
        Some(match self.node(id) {
            Node::True => 1,
            Node::Free | Node::Reached { .. } => return None,
            Node::Is(choice, value) => (values[choice] == value).into(),
            Node::AtLeast(integer, least) => (values[integer] >= least).into(),
            Node::Same(a, b, offset) => (values[a] == values[b] + i64::from(offset)
                && self.absent(a) != Some(values[a])
                && self.absent(b) != Some(values[b]))
            .into(),
            Node::All { .. } => self.conjuncts(id).iter().all(|&lit| values.holds(lit)).into(),
            Node::Integer(index) => match &self.integers[index as usize].definition {
                Definition::Choice { .. } => return None,
                Definition::Sum(terms) => terms.iter().map(|&(node, coefficient)| values[node] * coefficient).sum(),
                Definition::Max(candidates) => candidates
                    .iter()
                    .filter(|(when, _)| values.holds(*when))
                    .map(|&(_, value)| values.affine(value))
                    .max()?,
                Definition::Gated(when, value) => i64::from(values.holds(*when)) * values[*value],
                Definition::Quotient(dividend, divisor) => {
                    values.affine(*dividend).div_euclid(values.affine(*divisor).max(1))
                }
                Definition::Product(a, b) => values[*a] * values[*b],
                Definition::Element(element) => element.entry(values[element.indices[0]], values[element.indices[1]]),
            },
        })
    }

    pub fn is_solution(&self, values: &Assignment) -> bool {
        self.decisions.iter().all(|&decision| self.domain(decision).contains(values[decision]))
            && self.clauses().all(|clause| clause.iter().any(|&lit| values.holds(lit)))
            && self.at_most_ones().all(|group| group.iter().filter(|&&lit| values.holds(lit)).count() <= 1)
            && self.all_differents().all(|group| self.repeats(group, values) == 0)
            && self.globals().all(|global| global.is_implied() || global.violation(values) == 0)
            && !self.refuted
    }
}
