//! Which way each node is pushed. A node that nothing wants large needs no definition that keeps it from being too large.

use super::{Definition, Global, Lit, Model, Node, NodeId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Need {
    /// Something gains if it is large, or true.
    pub up: bool,
    pub down: bool,
}

impl Need {
    pub const UP: Need = Need { up: true, down: false };
    pub const BOTH: Need = Need { up: true, down: true };

    pub fn any(self) -> bool {
        self.up || self.down
    }

    fn signed(self, positive: bool) -> Need {
        if positive { self } else { Need { up: self.down, down: self.up } }
    }
}

impl Model {
    /// For each node. Implied constraints count only if `with_implied`.
    pub fn needs(&self, with_implied: bool) -> Vec<Need> {
        let mut needs = vec![Need::default(); self.len()];
        let add = |needs: &mut [Need], node: NodeId, need: Need| {
            let own = &mut needs[node.index()];
            *own = Need { up: own.up || need.up, down: own.down || need.down };
        };
        let add_lit = |needs: &mut [Need], lit: Lit, need: Need| add(needs, lit.node(), need.signed(lit.is_positive()));
        self.clauses().flatten().for_each(|&lit| add_lit(&mut needs, lit, Need::UP));
        self.at_most_ones().flatten().for_each(|&lit| add_lit(&mut needs, !lit, Need::UP));
        let globals = self.globals().filter(|global| with_implied || !global.is_implied()).flat_map(Global::inputs);
        self.all_differents()
            .flatten()
            .map(|member| member.0)
            .chain(globals)
            .for_each(|node| add(&mut needs, node, Need::BOTH));
        for &(node, weight) in self.objectives.iter().flat_map(|objective| objective.terms()) {
            add(&mut needs, node, Need::UP.signed(weight < 0));
        }
        for id in self.ids().rev() {
            let need = needs[id.index()];
            match (self.node(id), self.integer(id).map(|own| &own.definition)) {
                _ if !need.any() => {}
                (Node::AtLeast(input, _), _) => add(&mut needs, input, need),
                (Node::All { .. }, _) => self.conjuncts(id).iter().for_each(|&lit| add_lit(&mut needs, lit, need)),
                (Node::Reached { network, vertex: 0 }, _) => {
                    self.networks[network as usize].literals().for_each(|lit| add_lit(&mut needs, lit, need));
                }
                (Node::Reached { vertex, .. }, _) => add(&mut needs, id.before(vertex), need),
                (_, Some(Definition::Sum(terms))) => {
                    terms.iter().for_each(|&(node, own)| add(&mut needs, node, need.signed(own > 0)))
                }
                (_, Some(Definition::Max(candidates))) => {
                    for &(when, value) in candidates {
                        add_lit(&mut needs, when, need);
                        value.node.into_iter().for_each(|node| add(&mut needs, node, need));
                    }
                }
                (_, Some(&Definition::Gated(when, value))) if self.domain(value).min() >= 0 => {
                    add_lit(&mut needs, when, need);
                    add(&mut needs, value, need);
                }
                _ => self.visit_inputs(id, |input| add(&mut needs, input, Need::BOTH)),
            }
        }
        needs
    }
}
