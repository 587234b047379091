//! A model as constraints on bounds. An integer stays one variable, however wide its range.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::inequalities::Terms;
use super::machines::Machines;
use super::solver::{Kind, Solver};
use super::trail::{Bound, RANGE, Side};
use crate::model::{Affine, Definition, Domain, Linear, Lit, Model, Node, NodeId};

/// An all-different constraint is taken pair by pair, up to this many members.
const MOST_DIFFERENT: usize = 300;
/// The most values of a choice whose cost is tested for being convex.
const TABULATED: u64 = 100_000;

/// A sum that is compared with constants.
struct Compared {
    /// Without the values that a clause on this sum alone forbids, so that one Boolean stands for each gap.
    domain: Domain,
    thresholds: BTreeMap<i64, Bound>,
}

/// The model's nodes in a solver's terms.
pub struct Translation {
    /// For each Boolean node that is in use.
    pub bounds: Vec<Option<Bound>>,
    /// For each node that is read as a number.
    pub sides: Vec<Option<Side>>,
    /// The cost is these terms plus `constant`.
    pub costs: Terms,
    pub constant: i128,
}

struct Translator<'a> {
    model: &'a Model,
    solver: &'a mut Solver,
    own: Translation,
    sums: IndexMap<Box<[(NodeId, i64)]>, Compared>,
}

/// `None` if the model has a recursive query, a quotient, a very large all-different or a range past [`RANGE`].
pub fn translate(model: &Model, objective: &Linear, solver: &mut Solver) -> Option<Translation> {
    let (bounds, sides) = (vec![None; model.len()], vec![None; model.len()]);
    let own = Translation { bounds, sides, costs: Vec::new(), constant: objective.constant.into() };
    let mut translator = Translator { model, solver, own, sums: IndexMap::new() };
    let clauses = translator.absorb_gaps()?;
    let mut is_read = vec![false; model.len()];
    model.clauses().chain(model.at_most_ones()).flatten().for_each(|lit| is_read[lit.node().index()] = true);
    let mut is_live = is_read.clone();
    let costed = objective.terms().iter().filter(|term| model.subject(term.0).is_none());
    costed.clone().for_each(|term| is_live[term.0.index()] = true);
    costed.filter(|term| term.1 < 0).for_each(|term| is_read[term.0.index()] = true);
    for id in model.ids().rev() {
        if is_live[id.index()] {
            model.visit_inputs(id, |input| (is_live[input.index()], is_read[input.index()]) = (true, true));
        }
    }
    for id in model.ids().filter(|&id| is_live[id.index()] || model.node(id) == Node::Free || model.is_choice(id)) {
        (id.index() % 256 > 0 || !translator.solver.halt.is_due()).then_some(())?;
        translator.define(id, is_read[id.index()])?;
    }
    translator.constrain(&clauses)?;
    translator.cost(objective)?;
    translator.link_thresholds()?;
    Some(translator.own)
}

fn negated(terms: &Terms) -> Terms {
    terms.iter().map(|&(side, weight)| (-side, weight)).collect()
}

fn at_least(side: Side, least: i64) -> Bound {
    side.at_least(least.clamp(-RANGE, RANGE + 1) as i32)
}

impl<'a> Translator<'a> {
    fn summands(&self, id: NodeId) -> Option<&'a [(NodeId, i64)]> {
        if let Definition::Sum(terms) = &self.model.integer(id)?.definition { Some(terms) } else { None }
    }

    fn compared(&mut self, terms: &[(NodeId, i64)]) -> Option<&mut Compared> {
        if !self.sums.contains_key(terms) {
            let linear = Linear::new(terms.iter().map(|&(node, weight)| (node, weight.into())), 0).ok()?;
            let (min, max) = self.model.bounds(&linear).ok()?;
            self.sums
                .insert(terms.into(), Compared { domain: Domain::interval(min, max), thresholds: BTreeMap::new() });
        }
        self.sums.get_mut(terms)
    }

    /// Takes the clauses that test only one sum into its domain, and gives the others.
    fn absorb_gaps(&mut self) -> Option<Vec<&'a [Lit]>> {
        let (model, mut others) = (self.model, Vec::new());
        for clause in model.clauses() {
            let tested = |lit: &Lit| if let Node::AtLeast(sum, _) = model.node(lit.node()) { Some(sum) } else { None };
            let sum = tested(&clause[0]).filter(|&sum| clause.iter().all(|lit| tested(lit) == Some(sum)));
            let Some(terms) = sum.and_then(|sum| self.summands(sum)) else {
                others.push(clause);
                continue;
            };
            let domain = &mut self.compared(terms)?.domain;
            let mut failing = domain.clone();
            clause.iter().for_each(|&lit| model.restrict(&mut failing, !lit));
            if !failing.is_empty() {
                *domain = domain.outside(failing.min(), failing.max());
            }
        }
        Some(others)
    }

    fn literal(&self, lit: Lit) -> Option<Bound> {
        self.own.bounds[lit.node().index()].map(|bound| if lit.is_positive() { bound } else { !bound })
    }

    /// A variable that is 1 where the bound holds, and otherwise 0.
    fn indicator(&mut self, bound: Bound) -> Side {
        let own = self.solver.boolean();
        self.solver.clause([!own, bound]);
        self.solver.clause([own, !bound]);
        own.side
    }

    /// A node as a number. Booleans and sums get their variables only when this asks for them.
    fn side(&mut self, id: NodeId) -> Option<Side> {
        if self.own.sides[id.index()].is_none() {
            let side = match self.summands(id) {
                None => self.indicator(self.own.bounds[id.index()]?),
                Some(terms) => {
                    let side = self.integer(id)?;
                    let difference = [self.terms(terms)?, vec![(-side, 1)]].concat();
                    self.equation(Bound::TRUE, difference);
                    side
                }
            };
            self.own.sides[id.index()] = Some(side);
        }
        self.own.sides[id.index()]
    }

    fn integer(&mut self, id: NodeId) -> Option<Side> {
        self.solver.variable(self.model.domain(id).min(), self.model.domain(id).max(), Kind::Integer)
    }

    fn terms(&mut self, terms: &[(NodeId, i64)]) -> Option<Terms> {
        let signed = |&(node, weight): &(NodeId, i64)| {
            self.side(node).map(|side| (if weight < 0 { -side } else { side }, weight.abs()))
        };
        terms.iter().map(signed).collect()
    }

    fn equation(&mut self, when: Bound, terms: Terms) {
        self.solver.inequality(when, negated(&terms), 0);
        self.solver.inequality(when, terms, 0);
    }

    fn threshold(&mut self, terms: &[(NodeId, i64)], least: i64) -> Option<Bound> {
        let own = self.compared(terms)?;
        Some(match own.domain.first_from(least) {
            None => !Bound::TRUE,
            Some(first) if first == own.domain.min() => Bound::TRUE,
            Some(first) => *self.sums[terms].thresholds.entry(first).or_insert_with(|| self.solver.boolean()),
        })
    }

    fn all(&mut self, parts: &[Bound]) -> Bound {
        let own = self.solver.boolean();
        parts.iter().for_each(|&part| self.solver.clause([!own, part]));
        self.solver.clause(parts.iter().map(|&part| !part).chain([own]));
        own
    }

    /// A test of a choice's value or range.
    fn test(&mut self, id: NodeId) -> Option<Bound> {
        match self.model.node(id) {
            Node::Is(choice, value) => self.is(choice, value),
            Node::AtLeast(integer, least) => match self.summands(integer) {
                Some(terms) => self.threshold(terms, least),
                None => Some(at_least(self.side(integer)?, least)),
            },
            _ => None,
        }
    }

    fn is(&mut self, choice: NodeId, value: i64) -> Option<Bound> {
        let (side, domain) = (self.side(choice)?, self.model.domain(choice));
        Some(match [at_least(side, value), !at_least(side, value + 1)] {
            [_, within] if value == domain.min() => within,
            [reaches, _] if value == domain.max() => reaches,
            both => self.all(&both),
        })
    }

    /// Bounds that together say `a = b + offset`, with neither absent.
    fn same(&mut self, a: NodeId, b: NodeId, offset: i64) -> Option<Vec<Bound>> {
        let mut parts = match a.cmp(&b) {
            std::cmp::Ordering::Greater => return self.same(b, a, -offset),
            std::cmp::Ordering::Equal => vec![if offset == 0 { Bound::TRUE } else { !Bound::TRUE }],
            _ => vec![self.threshold(&[(a, 1), (b, -1)], offset)?, !self.threshold(&[(a, 1), (b, -1)], offset + 1)?],
        };
        for (choice, absent) in [a, b].into_iter().filter_map(|choice| Some((choice, self.model.absent(choice)?))) {
            parts.push(!self.is(choice, absent)?);
        }
        Some(parts)
    }

    /// A node that is not `is_read` is only minimised, so it needs no bound from above.
    fn define(&mut self, id: NodeId, is_read: bool) -> Option<()> {
        let model = self.model;
        let bound = match model.node(id) {
            Node::True => Bound::TRUE,
            Node::Free => {
                let own = self.solver.boolean();
                self.own.sides[id.index()] = Some(own.side);
                own
            }
            Node::Is(..) | Node::AtLeast(..) => self.test(id)?,
            Node::Same(a, b, offset) => self.same(a, b, offset.into()).map(|parts| self.all(&parts))?,
            Node::All { .. } => {
                let parts: Option<Vec<Bound>> = model.conjuncts(id).iter().map(|&part| self.literal(part)).collect();
                let own = self.all(&parts?);
                self.own.sides[id.index()] = Some(own.side);
                own
            }
            Node::Reached { .. } => return None,
            Node::Integer(_) if self.summands(id).is_some() => return Some(()),
            Node::Integer(_) => return self.define_integer(id, is_read),
        };
        self.own.bounds[id.index()] = Some(bound);
        Some(())
    }

    fn define_integer(&mut self, id: NodeId, is_read: bool) -> Option<()> {
        let (side, integer) = (self.integer(id)?, self.model.integer(id)?);
        self.own.sides[id.index()] = Some(side);
        match &integer.definition {
            Definition::Choice { .. } => {
                self.solver.integers.push(side);
                for pair in integer.domain.intervals().windows(2) {
                    self.solver.clause([!at_least(side, pair[0].1 + 1), at_least(side, pair[1].0)]);
                }
            }
            Definition::Max(candidates) => {
                let mut attained = Vec::new();
                for &(when, Affine { node, offset }) in candidates {
                    let excess = [self.terms(node.map(|node| (node, 1)).as_slice())?, vec![(-side, 1)]].concat();
                    let when = self.literal(when)?;
                    if is_read {
                        let own = self.solver.boolean();
                        self.solver.clause([!own, when]);
                        self.solver.inequality(own, negated(&excess), offset.into());
                        attained.push(own);
                    }
                    self.solver.inequality(when, excess, (-offset).into());
                }
                if is_read {
                    self.solver.clause(attained);
                }
            }
            &Definition::Gated(when, value) => {
                let (when, value) = (self.literal(when)?, self.side(value)?);
                self.equation(when, vec![(side, 1), (-value, 1)]);
                self.equation(!when, vec![(side, 1)]);
            }
            Definition::Sum(_) | Definition::Quotient(..) => return None,
        }
        Some(())
    }

    fn constrain(&mut self, clauses: &[&[Lit]]) -> Option<()> {
        for clause in clauses {
            let bounds: Option<Vec<Bound>> = clause.iter().map(|&lit| self.literal(lit)).collect();
            self.solver.clause(bounds?);
        }
        for group in self.model.at_most_ones() {
            let count = Linear::weighted(group.iter().map(|&lit| (lit, 1))).ok()?;
            let terms = self.terms(count.terms())?;
            self.solver.inequality(Bound::TRUE, terms, (1 - count.constant).into());
        }
        for group in self.model.all_differents() {
            (group.len() <= MOST_DIFFERENT).then_some(())?;
            for (at, &(a, own)) in group.iter().enumerate() {
                for &(b, other) in &group[..at] {
                    let parts = self.same(a, b, other - own)?;
                    self.solver.clause(parts.into_iter().map(|part| !part));
                }
            }
        }
        Some(())
    }

    /// A convex cost of one choice becomes a term for each bend: how far the choice is beyond it.
    fn cost(&mut self, objective: &Linear) -> Option<()> {
        for (choice, terms) in self.model.by_subject(objective, TABULATED) {
            if let Some((choice, (least, bends))) =
                choice.and_then(|choice| Some((choice, self.model.bends(choice, &terms)?)))
            {
                self.own.constant += i128::from(least);
                for (at, slope) in bends {
                    let (side, at) = if slope > 0 { (self.side(choice)?, at) } else { (-self.side(choice)?, -at) };
                    let reach = (i64::from(self.solver.trail.max(side)) - at).max(0);
                    let beyond = self.solver.variable(0, reach, Kind::Cost)?;
                    self.solver.inequality(Bound::TRUE, vec![(side, 1), (-beyond, 1)], at.into());
                    self.own.costs.push((beyond, slope.abs()));
                }
                continue;
            }
            for &(node, _) in &terms {
                if self.own.bounds[node.index()].is_none() && self.model.integer(node).is_none() {
                    self.own.bounds[node.index()] = Some(self.test(node)?);
                }
            }
            let terms = self.terms(&terms)?;
            self.own.costs.extend(terms);
        }
        Some(())
    }

    /// Ties each threshold to its sum and to the next, and finds the machines among the differences with a gap.
    fn link_thresholds(&mut self) -> Option<()> {
        let mut delays = BTreeMap::new();
        for (nodes, Compared { domain, mut thresholds }) in std::mem::take(&mut self.sums) {
            (!self.solver.halt.is_due()).then_some(())?;
            if domain.is_empty() {
                self.solver.clause([]);
                continue;
            }
            let terms = self.terms(&nodes)?;
            for &(first, _) in &domain.intervals()[1..] {
                thresholds.entry(first).or_insert_with(|| self.solver.boolean());
            }
            let mut below = (domain.min(), Bound::TRUE);
            for (least, bound) in thresholds.into_iter().chain([(domain.max() + 1, !Bound::TRUE)]) {
                self.solver.inequality(below.1, negated(&terms), (-below.0).into());
                self.solver.inequality(!bound, terms.clone(), domain.within(below.0, least - 1).max().into());
                self.solver.clause([!bound, below.1]);
                below = (least, bound);
            }
            let gap = domain.intervals().windows(2).find(|pair| pair[0].1 < 0 && pair[1].0 > 0);
            if let (&[(a, 1), (b, 1)], Some(pair)) = (&terms[..], gap) {
                delays.extend(
                    [((a, -b), -pair[0].1), ((-b, a), pair[1].0)].map(|(pair, delay)| (pair, delay.min(RANGE) as i32)),
                );
            }
        }
        self.solver.machines = Machines::new(&delays);
        Some(())
    }
}
