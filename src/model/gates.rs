//! Boolean nodes: sharing, and the simplification of conjunctions.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{Definition, Integer, Lit, Model, Node, NodeId};

pub type Lits = SmallVec<[Lit; 8]>;

/// A conjunction this small is spelt out inside another, where its operands can simplify with their neighbours.
pub(super) const SMALL_GATE: usize = 4;

/// About the most nodes that stay in the cache.
const LARGE_TABLE: usize = 1 << 14;
/// So many choices are remembered to be present in one conjunction, since the list is searched for each test.
const PRESENT_CHOICES: usize = 16;

/// What makes a node the node that it is.
#[derive(Clone, Copy, PartialEq, Hash)]
pub(super) enum Identity<'a> {
    Plain(Node),
    All(&'a [Lit]),
    Integer(&'a Definition),
}

#[inline]
fn identity<'a>(node: Node, operands: &'a [Lit], integers: &'a [Integer]) -> Identity<'a> {
    match node {
        Node::All { start, length } => Identity::All(&operands[start as usize..(start + length) as usize]),
        Node::Integer(index) => Identity::Integer(&integers[index as usize].definition),
        plain => Identity::Plain(plain),
    }
}

impl Model {
    #[inline]
    pub(super) fn find(&self, wanted: Identity) -> Option<NodeId> {
        self.shared
            .find(FxBuildHasher.hash_one(wanted), |&id| {
                identity(self.node(id), &self.operands, &self.integers) == wanted
            })
            .copied()
    }

    /// Adds a node that [`Model::find`] has not found.
    pub(super) fn share(&mut self, node: Node) -> NodeId {
        let id = self.push(node);
        let Self { shared, nodes, operands, integers, .. } = self;
        let hash = |id: &NodeId| FxBuildHasher.hash_one(identity(nodes[id.index()], operands, integers));
        if shared.len() == shared.capacity() && shared.len() >= LARGE_TABLE {
            // A table that grows by itself reads the nodes in the order of their hashes, and waits for each.
            let mut members = vec![false; nodes.len()];
            let old = std::mem::replace(shared, HashTable::with_capacity(2 * shared.len()));
            old.into_iter().for_each(|member| members[member.index()] = true);
            for member in (0..id.0).map(NodeId).filter(|member| members[member.index()]) {
                shared.insert_unique(hash(&member), member, hash);
            }
        }
        shared.insert_unique(hash(&id), id, hash);
        id
    }

    #[inline]
    pub(super) fn plain(&mut self, node: Node) -> Lit {
        match self.find(Identity::Plain(node)) {
            Some(id) => self.known[id.index()].map_or(id.lit(), Lit::constant),
            None => self.share(node).lit(),
        }
    }

    /// The truth of a literal, if the constraints so far plainly fix it.
    #[inline]
    pub fn truth(&self, lit: Lit) -> Option<bool> {
        let of_node = self.known[lit.node().index()].or_else(|| match self.node(lit.node()) {
            Node::Is(choice, value) => {
                let domain = self.domain(choice);
                if domain.contains(value) { (domain.size() == 1).then_some(true) } else { Some(false) }
            }
            Node::AtLeast(integer, value) => {
                let domain = self.domain(integer);
                (value <= domain.min() || value > domain.max()).then_some(value <= domain.min())
            }
            _ => None,
        });
        of_node.map(|truth| truth == lit.is_positive())
    }

    #[inline]
    pub fn resolved(&self, lit: Lit) -> Lit {
        self.truth(lit).map_or(lit, Lit::constant)
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            (Lit::TRUE, other) | (other, Lit::TRUE) => other,
            _ => self.all([a, b]),
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(lits.into_iter().map(|lit| !lit))
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        let mut kept = Lits::new();
        match self.simplify(lits, &mut kept).map(|()| &kept[..]) {
            None => Lit::FALSE,
            Some([]) => Lit::TRUE,
            Some(&[only]) => only,
            Some(lits) if let Some((a, b)) = self.never_alike(lits) => !self.same(a, b, 0),
            Some(lits) => match self.find(Identity::All(lits)) {
                Some(id) => self.resolved(id.lit()),
                None => {
                    let start = self.operands.len() as u32;
                    self.operands.extend(lits);
                    self.share(Node::All { start, length: lits.len() as u32 }).lit()
                }
            },
        }
    }

    /// Two choices, if the literals say of each value that both can have that they do not both have it.
    fn never_alike(&self, lits: &[Lit]) -> Option<(NodeId, NodeId)> {
        let pair = |lit: &Lit| match *self.conjuncts(lit.node()) {
            [a, b] if !lit.is_positive() => {
                let (a, b) = (self.value_test(a)?, self.value_test(b)?);
                (a.1 == b.1 && self.absent(a.0) != Some(a.1) && self.absent(b.0) != Some(b.1)).then_some((
                    a.0.min(b.0),
                    a.0.max(b.0),
                    a.1,
                ))
            }
            _ => None,
        };
        let (a, b, _) = pair(&lits[0]).filter(|own| self.is_ground && self.domain(own.0).size() <= super::WIDE)?;
        let mut values = lits
            .iter()
            .map(|lit| pair(lit).filter(|own| (own.0, own.1) == (a, b)).map(|own| own.2))
            .collect::<Option<Vec<_>>>()?;
        values.sort_unstable();
        let is_shared =
            |&value: &i64| self.domain(b).contains(value) && ![self.absent(a), self.absent(b)].contains(&Some(value));
        self.domain(a).values().filter(is_shared).eq(values).then_some((a, b))
    }

    /// As [`Model::any`], but it looks into disjunctions of any size to see whether the whole is always true.
    pub fn any_thorough(&mut self, lits: &[Lit]) -> Lit {
        let opened: Vec<Lit> = lits
            .iter()
            .flat_map(|&lit| {
                self.conjuncts(lit.node()).iter().copied().filter(move |_| !lit.is_positive()).chain([!lit])
            })
            .collect();
        if opened.len() > lits.len() && self.simplify(opened, &mut Lits::new()).is_none() {
            Lit::TRUE
        } else {
            self.any(lits.iter().copied())
        }
    }

    /// Fills `kept` with the normal form of a conjunction; `None` if it is plainly false. Returning the list would move
    /// it, and that move waits for every write before it.
    #[inline]
    pub(super) fn simplify(&mut self, lits: impl IntoIterator<Item = Lit>, kept: &mut Lits) -> Option<()> {
        let mut tests = 0;
        for lit in lits {
            let inner = if lit.is_positive() && self.known[lit.node().index()].is_none() {
                self.conjuncts(lit.node())
            } else {
                &[]
            };
            for &part in if (1..=SMALL_GATE).contains(&inner.len()) { inner } else { std::slice::from_ref(&lit) } {
                match self.truth(part) {
                    Some(true) => {}
                    Some(false) => return None,
                    None => {
                        tests += usize::from(matches!(
                            self.node(part.node()),
                            Node::Is(..) | Node::AtLeast(..) | Node::Same(..)
                        ));
                        kept.push(part);
                    }
                }
            }
        }
        if tests > 1 {
            self.settle_equalities(kept)?;
            self.merge_tests(kept)?;
        }
        kept.sort_unstable();
        kept.dedup();
        kept.windows(2).all(|pair| pair[0] != !pair[1]).then_some(())
    }

    /// Beside the value of one side, "these two are equal" is a test of the other. `None` if that cannot hold.
    #[inline]
    fn settle_equalities(&mut self, lits: &mut Lits) -> Option<()> {
        let looked_at = if lits.len() <= 2 * SMALL_GATE { lits.len() } else { 0 };
        for at in (0..looked_at).rev() {
            let Node::Same(a, b, offset) = self.node(lits[at].node()) else { continue };
            let test = lits.iter().filter_map(|&lit| self.value_test(lit)).find(|test| test.0 == a || test.0 == b);
            let Some((choice, value)) = test.filter(|_| self.absent(a).or(self.absent(b)).is_none()) else { continue };
            let other =
                if choice == a { self.is(b, value - i64::from(offset)) } else { self.is(a, value + i64::from(offset)) };
            lits[at] = other.signed(lits[at].is_positive());
            match self.truth(lits[at]) {
                Some(true) => _ = lits.swap_remove(at),
                Some(false) => return None,
                None => {}
            }
        }
        Some(())
    }

    /// Replaces the tests of each integer by the fewest that say the same.
    fn merge_tests(&mut self, lits: &mut Lits) -> Option<()> {
        let mut tests: SmallVec<[(NodeId, Lit); 8]> = SmallVec::new();
        let mut present: SmallVec<[NodeId; 4]> = SmallVec::new();
        lits.retain(|&mut lit| match self.node(lit.node()) {
            Node::Is(subject, _) | Node::AtLeast(subject, _) => {
                tests.push((subject, lit));
                false
            }
            Node::Same(a, b, _) if lit.is_positive() && present.len() < PRESENT_CHOICES => {
                present.extend([a, b]);
                true
            }
            _ => true,
        });
        tests.retain(|&mut (subject, lit)| {
            !(present.contains(&subject)
                && !lit.is_positive()
                && self.absent(subject).is_some_and(|absent| self.node(lit.node()) == Node::Is(subject, absent)))
        });
        tests.sort_unstable();
        tests.dedup();
        for run in tests.chunk_by(|a, b| a.0 == b.0) {
            let subject = run[0].0;
            if let [(_, only)] = run {
                lits.push(*only);
                continue;
            }
            let mut remaining = self.domain(subject).clone();
            run.iter().for_each(|&(_, lit)| self.restrict(&mut remaining, lit));
            if remaining.is_empty() {
                return None;
            }
            let has_value_test = run.iter().any(|&(_, lit)| matches!(self.node(lit.node()), Node::Is(..)));
            if remaining.size() == 1 && has_value_test {
                lits.push(self.is(subject, remaining.min()));
                continue;
            }
            let bound = |positive: bool| {
                let bounds = run.iter().filter(move |(_, lit)| lit.is_positive() == positive);
                bounds.filter_map(|&(_, lit)| {
                    if let Node::AtLeast(_, value) = self.node(lit.node()) { Some((value, lit)) } else { None }
                })
            };
            let (lower, upper) = (bound(true).max(), bound(false).min());
            let inside = |value: i64| {
                lower.is_none_or(|(least, _)| value >= least) && upper.is_none_or(|(beyond, _)| value < beyond)
            };
            lits.extend(lower.into_iter().chain(upper).map(|(_, lit)| lit));
            lits.extend(
                run.iter()
                    .map(|&(_, lit)| lit)
                    .filter(|lit| matches!(self.node(lit.node()), Node::Is(_, value) if inside(value))),
            );
        }
        Some(())
    }

    /// Keeps the values that pass a test.
    pub fn restrict(&self, domain: &mut super::Domain, test: Lit) {
        match (self.node(test.node()), test.is_positive()) {
            (Node::Is(_, value), true) => *domain = domain.within(value, value),
            (Node::Is(_, value), false) => domain.remove(value),
            (Node::AtLeast(_, value), true) => *domain = domain.within(value, i64::MAX),
            (Node::AtLeast(_, value), false) => *domain = domain.within(i64::MIN, value - 1),
            _ => {}
        }
    }

    #[inline]
    pub fn is(&mut self, choice: NodeId, value: i64) -> Lit {
        let domain = self.domain(choice);
        match domain.size() {
            _ if !domain.contains(value) => Lit::FALSE,
            1 => Lit::TRUE,
            // Two values are one Boolean.
            2 => {
                let high = domain.max();
                self.plain(Node::Is(choice, high)).signed(value == high)
            }
            _ => self.plain(Node::Is(choice, value)),
        }
    }

    /// As [`Model::is`], if the model has that node.
    pub fn existing_test(&self, choice: NodeId, value: i64) -> Option<Lit> {
        let domain = self.domain(choice);
        let tested = if domain.size() == 2 && domain.contains(value) { domain.max() } else { value };
        self.find(Identity::Plain(Node::Is(choice, tested))).map(|id| id.lit().signed(tested == value))
    }

    /// `a = b + offset`. If either is absent, the result means nothing.
    #[inline]
    pub fn same(&mut self, a: NodeId, b: NodeId, offset: i32) -> Lit {
        if a > b && offset != i32::MIN {
            return self.same(b, a, -offset);
        }
        let (own, other, shift) = (self.domain(a), self.domain(b), i64::from(offset));
        match () {
            _ if a == b => Lit::constant(offset == 0),
            _ if own.size() == 1 => self.is(b, own.min() - shift),
            _ if other.size() == 1 => self.is(a, other.min() + shift),
            _ if own.max() < other.min() + shift || own.min() > other.max() + shift => Lit::FALSE,
            _ if offset == 0 && self.are_permuted(a, b) => Lit::FALSE,
            _ => self.plain(Node::Same(a, b, offset)),
        }
    }

    /// Reads the domains, so that the waits for them overlap. Finding where they are is a loop of its own.
    #[inline]
    pub fn prefetch_domains(&self, choices: &[NodeId]) {
        let domains: SmallVec<[_; 128]> = choices.iter().map(|&choice| self.domain(choice)).collect();
        domains.iter().for_each(|domain| _ = std::hint::black_box(domain.size()));
    }

    /// Reads what [`Model::same`] will, so that it is in the cache by then.
    #[inline]
    pub fn prefetch_same(&self, a: NodeId, b: NodeId) {
        std::hint::black_box(self.find(Identity::Plain(Node::Same(a.min(b), a.max(b), 0))));
    }

    #[inline]
    pub fn are_permuted(&self, a: NodeId, b: NodeId) -> bool {
        let group = |id| {
            self.integer(id).and_then(|integer| {
                if let Definition::Choice { permutation, .. } = integer.definition { permutation } else { None }
            })
        };
        group(a).is_some_and(|own| group(b) == Some(own))
    }
}
