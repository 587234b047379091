//! The constraints, and how a forbidden conjunction becomes the simplest of them.

use super::gates::{Lits, SMALL_GATE};
use super::{Affine, AllDifferent, Definition, Global, Linear, Lit, Model, Node, NodeId};

/// The most clauses that one clause becomes, to save gates.
const DISTRIBUTED: usize = 4;
/// A longer clause is not copied, since its copies would cost more than the gate.
const DISTRIBUTED_LENGTH: usize = 8;
/// The levels from a comparison, through its sum and a gated term, down to a row's condition.
const GIVEN_DEPTH: usize = 4;

#[derive(Clone, Default)]
pub struct Clauses {
    lits: Vec<Lit>,
    ends: Vec<usize>,
}

impl Clauses {
    pub fn push(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.lits.extend(clause);
        self.ends.push(self.lits.len());
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&[Lit]) -> bool) {
        let mut kept = Clauses::default();
        self.iter().filter(|clause| keeps(clause)).for_each(|clause| kept.push(clause.iter().copied()));
        *self = kept;
    }

    /// Its literals.
    pub fn size(&self) -> usize {
        self.lits.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Lit]> + Clone {
        self.ends.iter().scan(0, |start, &end| Some(&self.lits[std::mem::replace(start, end)..end]))
    }
}

/// The constraints of one origin.
#[derive(Clone, Default)]
pub struct Section {
    pub clauses: Clauses,
    pub at_most_one: Clauses,
    pub all_different: Vec<AllDifferent>,
    pub globals: Vec<Global>,
    /// The names of the rewrites that have shaped it.
    pub rewrites: std::collections::BTreeSet<&'static str>,
}

impl Section {
    pub fn literals(&self) -> impl Iterator<Item = Lit> {
        self.clauses.lits.iter().chain(&self.at_most_one.lits).copied()
    }
}

impl Model {
    /// The one that new constraints go into.
    pub fn section(&mut self) -> &mut Section {
        let last = self.sections.len() - 1;
        &mut self.sections[last]
    }

    /// Runs `work` with an earlier section taking the new constraints.
    pub fn in_section<T>(&mut self, at: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let last = self.sections.len() - 1;
        self.sections.swap(at, last);
        let outcome = work(self);
        self.sections.swap(at, last);
        outcome
    }

    pub fn note_rewrite(&mut self, name: &'static str) {
        self.section().rewrites.insert(name);
    }

    pub fn clauses(&self) -> impl Iterator<Item = &[Lit]> + Clone {
        self.sections.iter().flat_map(|section| section.clauses.iter())
    }

    pub fn at_most_ones(&self) -> impl Iterator<Item = &[Lit]> {
        self.sections.iter().flat_map(|section| section.at_most_one.iter())
    }

    /// Declares that the choices all differ. None can be absent, or be in another such group.
    pub fn permute(&mut self, choices: &[NodeId]) {
        self.groups += 1;
        for &choice in choices {
            if let Node::Integer(index) = self.node(choice) {
                self.integers[index as usize].definition =
                    Definition::Choice { absent: None, permutation: Some(self.groups) };
            }
        }
        if choices.len() > 1 {
            self.section().all_different.push(choices.iter().map(|&choice| (choice, 0)).collect());
        }
    }

    pub fn require(&mut self, lit: Lit) {
        self.forbid(&[!lit]);
    }

    /// Requires that not all of `given` hold.
    #[inline]
    pub fn forbid(&mut self, given: &[Lit]) {
        let mut lits = Lits::new();
        let Some(()) = self.simplify(given.iter().copied(), &mut lits) else { return };
        if lits.len() > 1 && lits.iter().any(|lit| !self.conjuncts(lit.node()).is_empty()) {
            self.drop_implied_disjunctions(&mut lits);
            if lits.len() > 1 && self.open_gate(&lits) {
                return;
            }
        }
        match lits[..] {
            [] => self.refuted = true,
            [only] => return self.fix(!only),
            _ if self.narrow(&lits) => return,
            [a, b] if !self.forbidden_pairs.insert(a, b) => return,
            _ => {}
        }
        self.section().clauses.push(lits.iter().map(|&lit| !lit));
    }

    /// Forbids `lits` with one of its gates spelt out, if that is worth it.
    fn open_gate(&mut self, lits: &[Lit]) -> bool {
        let size = |lit: &Lit| self.conjuncts(lit.node()).len();
        // An equation under a condition is two rows, however large the condition is.
        let is_equation = |lit: &Lit| {
            !lit.is_positive()
                && matches!(self.conjuncts(lit.node()), &[a, b] if self.comparison(a).zip(self.comparison(b)).is_some_and(|(a, b)| a.integer == b.integer))
        };
        let compares = lits.iter().any(is_equation);
        let copies = lits
            .iter()
            .filter(|lit| !lit.is_positive() && (size(lit) <= DISTRIBUTED || !compares))
            .fold(1_usize, |copies, lit| copies.saturating_mul(size(lit).max(1)));
        let opens = |lit: &Lit| match lit.is_positive() {
            true => size(lit) > SMALL_GATE && !self.inlined.contains(&lit.node()),
            false => {
                (1..=DISTRIBUTED).contains(&size(lit)) && copies <= DISTRIBUTED && lits.len() <= DISTRIBUTED_LENGTH
            }
        };
        let Some(at) = lits.iter().position(opens) else { return false };
        let (mut rest, inner) = (Lits::from_slice(lits), Lits::from_slice(self.conjuncts(lits[at].node())));
        if lits[at].is_positive() {
            self.inlined.insert(rest.remove(at).node());
            rest.extend(inner);
            self.forbid(&rest);
        } else {
            for lit in inner {
                rest[at] = !lit;
                self.forbid(&rest);
            }
        }
        true
    }

    /// In "the group has a row, and its sum is too large", the second part implies the first. Without the first, the
    /// bound on the sum is a constraint by itself.
    fn drop_implied_disjunctions(&self, lits: &mut Lits) {
        let bounds: Lits =
            lits.iter().copied().filter(|lit| matches!(self.node(lit.node()), Node::AtLeast(..))).collect();
        lits.retain(|&mut lit| {
            let given = self.conjuncts(lit.node());
            lit.is_positive()
                || given.is_empty()
                || !bounds
                    .iter()
                    .any(|&bound| self.value_given(bound.node(), given) == Some(i64::from(!bound.is_positive())))
        });
    }

    /// The value of a node if the sorted literals `given` hold, where looking a few levels down settles it.
    pub(super) fn value_given(&self, id: NodeId, given: &[Lit]) -> Option<i64> {
        self.value_within(id, given, GIVEN_DEPTH)
    }

    fn value_within(&self, id: NodeId, given: &[Lit], depth: usize) -> Option<i64> {
        if let Some(truth) =
            [true, false].into_iter().find(|&truth| given.binary_search(&id.lit().signed(truth)).is_ok())
        {
            return Some(truth.into());
        }
        let depth = depth.checked_sub(1)?;
        let holds =
            |lit: &Lit| self.value_within(lit.node(), given, depth).map(|value| (value == 1) == lit.is_positive());
        match (self.node(id), self.integer(id).map(|integer| &integer.definition)) {
            (Node::AtLeast(input, least), _) => {
                self.value_within(input, given, depth).map(|value| (value >= least).into())
            }
            (Node::All { .. }, _) if self.conjuncts(id).iter().any(|lit| holds(lit) == Some(false)) => Some(0),
            (Node::All { .. }, _) => self.conjuncts(id).iter().all(|lit| holds(lit) == Some(true)).then_some(1),
            (_, Some(Definition::Sum(terms))) => terms
                .iter()
                .map(|&(node, coefficient)| Some(self.value_within(node, given, depth)? * coefficient))
                .sum(),
            (_, Some(&Definition::Product(a, b))) => {
                Some(self.value_within(a, given, depth)? * self.value_within(b, given, depth)?)
            }
            (_, Some(Definition::Max(candidates))) => {
                let value = |own: &Affine| {
                    Some(own.offset + own.node.map_or(Some(0), |node| self.value_within(node, given, depth))?)
                };
                let open = candidates.iter().filter(|own| own.0 == Lit::TRUE || holds(&own.0) != Some(false));
                let values =
                    open.map(|own| value(&own.1).filter(|_| own.0 == Lit::TRUE || holds(&own.0) == Some(true)));
                values.collect::<Option<Vec<_>>>()?.into_iter().max()
            }
            (_, Some(Definition::Gated(when, _))) => (holds(when) == Some(false)).then_some(0),
            _ => None,
        }
    }

    /// Forbids tests of one choice by taking the values that pass them out of its domain.
    fn narrow(&mut self, tests: &[Lit]) -> bool {
        let Some(choice) = self.subject(tests[0].node()) else { return false };
        let (Node::Integer(index), true) =
            (self.node(choice), tests.iter().all(|test| self.subject(test.node()) == Some(choice)))
        else {
            return false;
        };
        let mut domain = std::mem::take(&mut self.integers[index as usize].domain);
        let before = (domain.size() == 1
            || tests.len() > 1
            || !tests[0].is_positive()
            || !matches!(self.node(tests[0].node()), Node::Is(..)))
        .then(|| domain.clone());
        match (&before, self.node(tests[0].node())) {
            (None, Node::Is(_, value)) => domain.remove(value),
            _ => {
                let mut passing = domain.clone();
                tests.iter().for_each(|&test| self.restrict(&mut passing, test));
                passing.intervals().iter().for_each(|&(min, max)| domain = domain.outside(min, max));
            }
        }
        let emptied = before.filter(|_| domain.is_empty());
        let refutes = emptied.is_some();
        self.integers[index as usize].domain = emptied.unwrap_or(domain);
        if refutes {
            self.forbid(&[]);
        }
        true
    }

    /// Takes one value out of a choice's domain.
    pub fn exclude(&mut self, choice: NodeId, value: i64) {
        match self.node(choice) {
            Node::Integer(index) if self.domain(choice).size() > 3 => {
                self.integers[index as usize].domain.remove(value)
            }
            _ => {
                let has_it = self.is(choice, value);
                self.require(!has_it);
            }
        }
    }

    /// The gate that says that a clause is broken, if there is one.
    pub fn breach_of(&self, clause: &[Lit]) -> Option<Lit> {
        self.find(super::gates::Identity::All(&Lits::from_iter(clause.iter().map(|&lit| !lit)))).map(NodeId::lit)
    }

    /// Requires one literal, which is not known yet.
    fn fix(&mut self, lit: Lit) {
        if self.narrow(&[!lit]) {
            return;
        }
        self.has_inequalities |= matches!(self.node(lit.node()), Node::Same(..));
        let inner = Lits::from_slice(self.conjuncts(lit.node()));
        match self.node(lit.node()) {
            Node::All { .. } if lit.is_positive() => inner.iter().for_each(|&part| self.require(part)),
            Node::All { .. } => self.forbid(&inner),
            Node::AtLeast(integer, least) if self.bound(integer, least, lit.is_positive()) => {}
            _ => self.section().clauses.push([lit]),
        }
        self.known[lit.node().index()] = Some(lit.is_positive());
        let Some(row) = self.comparison(lit) else { return };
        if !self.is_ground {
            self.required_ends.entry(row.integer).or_default()[usize::from(row.sign < 0)] = Some(row.sign * row.least);
        }
        if lit.is_positive() {
            self.note_some_term(row.integer);
        }
    }

    /// A sum of literals that is above its least value has a term that holds. So where rows are counted, a later `MIN`
    /// or `SUM` over them is known not to be NULL.
    fn note_some_term(&mut self, integer: NodeId) {
        let Some(Definition::Sum(terms)) = self.integer(integer).map(|own| &own.definition) else { return };
        let term = |&(node, weight): &(NodeId, i64)| (weight > 0 && self.integer(node).is_none()).then(|| node.lit());
        let Some(lits) = terms.iter().map(term).collect::<Option<Lits>>() else { return };
        let some = self.any(lits);
        if !some.is_positive() && !self.conjuncts(some.node()).is_empty() {
            self.known[some.node().index()] = Some(false);
        }
    }

    /// Requires `integer >= least`, or its negation, as simpler constraints if it amounts to such.
    fn bound(&mut self, integer: NodeId, least: i64, positive: bool) -> bool {
        let Some(own) = self.integer(integer) else { return false };
        match &own.definition {
            Definition::Max(candidates) if !positive => {
                let candidates = candidates.clone();
                let too_great: Result<Vec<[Lit; 2]>, _> = candidates
                    .iter()
                    .map(|&(when, value)| self.at_least(&Linear::from(value), least.into()).map(|lit| [when, lit]))
                    .collect();
                too_great.map(|all| all.iter().for_each(|pair| self.forbid(pair))).is_ok()
            }
            Definition::Sum(terms) if terms.iter().all(|&(node, _)| self.integer(node).is_none()) => {
                let slack = if positive { own.domain.max() - least } else { least - 1 - own.domain.min() };
                if !terms.iter().all(|term| term.1.abs() <= slack && term.1.abs() > slack / 2) {
                    return false;
                }
                let group: Vec<Lit> =
                    terms.iter().map(|&(node, coefficient)| node.lit().signed((coefficient > 0) != positive)).collect();
                self.at_most_one(&group);
                true
            }
            _ => false,
        }
    }

    /// The literals are of different nodes, in ascending order.
    pub fn at_most_one(&mut self, group: &[Lit]) {
        self.groups += 1;
        for lit in Vec::from_iter(group.iter().flat_map(|&lit| self.exclusive_disjuncts(lit).into_iter().chain([lit])))
        {
            self.memberships.entry(lit).or_default().push(self.groups);
        }
        self.section().at_most_one.push(group.iter().copied());
    }

    /// The parts of a small disjunction, if no two can hold together. They exclude whatever the whole does.
    fn exclusive_disjuncts(&self, lit: Lit) -> Lits {
        let inner = self.conjuncts(lit.node());
        let is_exclusive = |at: usize| inner[..at].iter().all(|&other| self.exclusive(!inner[at], !other));
        let is_open = !lit.is_positive() && inner.len() <= SMALL_GATE && (0..inner.len()).all(is_exclusive);
        inner.iter().filter(|_| is_open).map(|&part| !part).collect()
    }
}
