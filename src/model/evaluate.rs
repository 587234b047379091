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
    pub fn evaluate(&self, mut decide: impl FnMut(NodeId) -> i64) -> Assignment {
        let mut values = Assignment(Vec::with_capacity(self.len()));
        let mut reached = Vec::new();
        for id in self.ids() {
            let value = match self.node(id) {
                Node::Reached { network, vertex } => {
                    if vertex == 0 {
                        reached = self.networks[network as usize].reach(|lit| values.holds(lit));
                    }
                    reached[vertex as usize].into()
                }
                _ => self.compute(id, &values).unwrap_or_else(|| decide(id)),
            };
            values.0.push(value);
        }
        values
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
            },
        })
    }

    pub fn is_solution(&self, values: &Assignment) -> bool {
        let all_differ = |group: &super::AllDifferent| {
            let present = group.iter().filter(|&&(choice, _)| self.absent(choice) != Some(values[choice]));
            let mut taken: Vec<i64> = present.map(|&(choice, offset)| values[choice] + offset).collect();
            taken.sort_unstable();
            taken.windows(2).all(|pair| pair[0] != pair[1])
        };
        self.decisions.iter().all(|&decision| self.domain(decision).contains(values[decision]))
            && self.clauses().all(|clause| clause.iter().any(|&lit| values.holds(lit)))
            && self.at_most_ones().all(|group| group.iter().filter(|&&lit| values.holds(lit)).count() <= 1)
            && self.all_differents().all(all_differ)
    }
}
