//! What the constraints so far say about literals that cannot hold together, and counting with that knowledge.

use super::gates::{Identity, SMALL_GATE};
use super::{Linear, Lit, Model, Node};
use crate::base::Result;

/// Up to this many literals, all pairs are looked at to find the fewest groups.
const COLOURED: usize = 1500;

/// The pairs that one grouping may look at, since nothing can interrupt it.
const MOST_PAIRS: usize = 20_000_000;

/// How many of the latest groups a literal is tried in.
const RECENT_GROUPS: usize = 64;
/// Runs of neighbours that are so long on average are taken as they are.
const LONG_RUN: usize = 4;
/// The pairs that first fit may look at. It seldom looks at all, since most tries fail at once.
const GREEDY_PAIRS: usize = 4 * MOST_PAIRS;

/// Ordered pairs of literals. Those of the same two nodes share an entry, since they tend to come together.
#[derive(Clone, Default)]
pub(super) struct Pairs {
    /// An entry that was only reserved has no signs.
    signs: rustc_hash::FxHashMap<(super::NodeId, super::NodeId), u8>,
    has_pair: bool,
}

impl Pairs {
    fn bit(a: Lit, b: Lit) -> u8 {
        1 << (2 * u8::from(a.is_positive()) + u8::from(b.is_positive()))
    }

    #[inline]
    fn reserve(&mut self, a: Lit, b: Lit) -> &mut u8 {
        self.signs.entry((a.node(), b.node())).or_default()
    }

    /// Says whether the pair is new.
    #[inline]
    pub fn insert(&mut self, a: Lit, b: Lit) -> bool {
        self.has_pair = true;
        let signs = self.reserve(a, b);
        std::mem::replace(signs, *signs | Self::bit(a, b)) & Self::bit(a, b) == 0
    }

    pub fn contains(&self, a: Lit, b: Lit) -> bool {
        self.signs.get(&(a.node(), b.node())).is_some_and(|signs| signs & Self::bit(a, b) != 0)
    }

    fn is_empty(&self) -> bool {
        !self.has_pair
    }
}

impl Model {
    /// Makes room for a clause on these two nodes, so that the place is in the cache when the clause comes.
    #[inline]
    pub fn prefetch_pair(&mut self, a: Lit, b: Lit) {
        self.forbidden_pairs.reserve(a.min(b), a.max(b));
    }

    /// Whether no solution has both. A `false` proves nothing.
    pub fn exclusive(&self, a: Lit, b: Lit) -> bool {
        let parts = |lit: &Lit| {
            Some(self.conjuncts(lit.node()))
                .filter(|inner| lit.is_positive() && inner.len() <= SMALL_GATE)
                .unwrap_or_default()
        };
        [a].iter()
            .chain(parts(&a))
            .any(|&a| [b].iter().chain(parts(&b)).any(|&b| self.plainly_exclusive(a.min(b), a.max(b))))
    }

    /// Whether "one choice is another plus an offset" leaves a bound on one of them no way to fail. A `false` proves nothing.
    pub fn implies(&self, equality: Lit, bound: Lit) -> bool {
        let (Node::Same(a, b, offset), true, Some(row)) =
            (self.node(equality.node()), equality.is_positive(), self.comparison(bound))
        else {
            return false;
        };
        let (other, shift) = if row.integer == a { (b, i64::from(offset)) } else { (a, -i64::from(offset)) };
        let end = if row.sign > 0 { self.domain(other).min() } else { self.domain(other).max() };
        [a, b].contains(&row.integer) && row.sign * (end + shift) >= row.least
    }

    fn plainly_exclusive(&self, a: Lit, b: Lit) -> bool {
        let is_false =
            |node: Node| self.find(Identity::Plain(node)).is_some_and(|id| self.known[id.index()] == Some(false));
        let by_value = match (self.value_test(a), self.value_test(b), self.node(a.node()), self.node(b.node())) {
            (Some((x, v)), Some((y, w)), ..) if x == y => v != w,
            (Some((x, v)), Some((y, w)), ..) if self.absent(x) != Some(v) && self.absent(y) != Some(w) => {
                let (x, y, offset) = if x < y { (x, y, v - w) } else { (y, x, w - v) };
                (offset == 0 && self.are_permuted(x, y))
                    || i32::try_from(offset).is_ok_and(|offset| is_false(Node::Same(x, y, offset)))
            }
            (.., Node::AtLeast(x, v), Node::AtLeast(y, w)) if x == y && a.is_positive() != b.is_positive() => {
                if a.is_positive() { v >= w } else { w >= v }
            }
            _ => false,
        };
        let share_a_group = || {
            self.memberships
                .get(&a)
                .zip(self.memberships.get(&b))
                .is_some_and(|(own, other)| own.iter().any(|group| other.contains(group)))
        };
        by_value || a == !b || self.forbidden_pairs.contains(a, b) || (a != b && share_a_group())
    }

    /// The choice and the value, if a literal says that a choice has one value.
    pub fn value_test(&self, lit: Lit) -> Option<(super::NodeId, i64)> {
        let Node::Is(choice, value) = self.node(lit.node()) else { return None };
        if lit.is_positive() {
            return Some((choice, value));
        }
        let domain = self.domain(choice);
        (domain.size() == 2 && domain.contains(value)).then(|| (choice, domain.min() + domain.max() - value))
    }

    /// Splits literals into groups in each of which at most one holds.
    pub fn exclusive_groups(&self, lits: &[Lit]) -> Vec<Vec<Lit>> {
        let is_free = |lit: &Lit| self.node(lit.node()) == Node::Free;
        if let Some(runs) = (lits.len() > RECENT_GROUPS && !self.memberships.is_empty())
            .then(|| self.exclusive_runs(lits))
            .filter(|runs| LONG_RUN * runs.len() <= lits.len())
        {
            return runs;
        }
        if (3..=COLOURED).contains(&lits.len()) && !self.forbidden_pairs.is_empty() && lits.iter().all(is_free) {
            return self.colour(lits);
        }
        // Only the values of one choice or of one permutation are then left, and those come together.
        if self.forbidden_pairs.is_empty() && self.memberships.is_empty() && !self.has_inequalities {
            return self.exclusive_runs(lits);
        }
        let (mut groups, largest): (Vec<Vec<Lit>>, _) = (Vec::new(), COLOURED.min(GREEDY_PAIRS / lits.len().max(1)));
        for (at, &lit) in lits.iter().enumerate() {
            // Once many literals have come and none has joined another, the rest are unlikely to.
            let recent = if at >= RECENT_GROUPS && groups.len() == at { 1 } else { RECENT_GROUPS };
            let fits =
                |group: &&mut Vec<Lit>| group.len() < largest && group.iter().all(|&other| self.exclusive(lit, other));
            match groups.iter_mut().rev().take(recent).find(fits) {
                Some(group) => group.push(lit),
                None => groups.push(vec![lit]),
            }
        }
        groups
    }

    /// Groups only neighbours, which takes linear time. Rows that exclude each other usually come one after another.
    pub fn exclusive_runs(&self, lits: &[Lit]) -> Vec<Vec<Lit>> {
        let mut groups: Vec<Vec<Lit>> = Vec::new();
        // The at-most-one groups that the whole of the last run is in, which spare a look at each of its members.
        let mut shared = smallvec::SmallVec::<[u32; 2]>::new();
        for &lit in lits {
            let own = self.memberships.get(&lit).map_or(&[][..], |own| own);
            shared.retain(|group| own.contains(group));
            let fits = |group: &[Lit]| {
                if shared.is_empty() {
                    group.iter().all(|&other| self.exclusive(lit, other))
                } else {
                    !group.contains(&lit)
                }
            };
            match groups.last_mut() {
                Some(group) if group.len() < COLOURED && fits(group) => group.push(lit),
                _ => {
                    groups.push(vec![lit]);
                    shared = own.into();
                }
            }
        }
        groups
    }

    /// Greedy colouring, repeated with the groups in other orders, which never adds a group (Culberson's iterated greedy).
    fn colour(&self, lits: &[Lit]) -> Vec<Vec<Lit>> {
        let count = lits.len();
        let mut excludes = vec![false; count * count];
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            excludes[a * count + b] = self.exclusive(lits[a], lits[b]);
            excludes[b * count + a] = excludes[a * count + b];
        }
        let mut random = fastrand::Rng::with_seed(1);
        let mut groups: Vec<Vec<usize>> = (0..count).map(|at| vec![at]).collect();
        let rounds = if excludes.contains(&true) { (MOST_PAIRS / (count * count)).clamp(1, 2 * count) } else { 0 };
        for round in 0..rounds {
            match round % 3 {
                0 => groups.sort_by_key(|group| std::cmp::Reverse(group.len())),
                1 => groups.reverse(),
                _ => random.shuffle(&mut groups),
            }
            for at in std::mem::take(&mut groups).concat() {
                match groups.iter_mut().find(|group| group.iter().all(|&other| excludes[at * count + other])) {
                    Some(group) => group.push(at),
                    None => groups.push(vec![at]),
                }
            }
        }
        groups.into_iter().map(|group| group.into_iter().map(|at| lits[at]).collect()).collect()
    }

    /// How many of `lits` hold. A group that has at most one true member counts as one literal.
    pub fn count(&mut self, lits: &[Lit]) -> Result<Linear> {
        let open: Vec<Lit> = lits.iter().copied().filter(|&lit| self.truth(lit).is_none()).collect();
        let certain = lits.iter().filter(|&&lit| self.truth(lit) == Some(true)).count();
        let groups: Vec<(Lit, i128)> =
            self.exclusive_groups(&open).into_iter().map(|group| (self.any(group), 1)).collect();
        Linear::weighted(groups.into_iter().chain([(Lit::TRUE, certain as i128)]))
    }
}
