//! Products of guessed values, and of a value with a condition.

use crate::base::Result;
use crate::base::arithmetic::gcd;
use crate::model::linear::narrow;
use crate::model::{Definition, Linear, Lit, Model, Node, NodeId};

/// A factor with at most this many steps is spelt out, which keeps the product linear.
const SPELT_STEPS: u64 = 8;
/// A condition is put on each of at most this many terms, and on the sum of more.
const GATED_TERMS: usize = 3;
/// The comparison of a hinge is looked for among at most so many conditions.
const HINGE_CONDITIONS: usize = 4;

impl Model {
    pub fn product(&mut self, a: &Linear, b: &Linear) -> Result<Linear> {
        let (a, b) = (&self.reduced(a)?, &self.reduced(b)?);
        let steps = |linear: &Linear| {
            linear.terms().iter().fold(0_u64, |sum, term| sum.saturating_add(self.domain(term.0).size() - 1))
        };
        let (small, large) = if steps(a) <= steps(b) { (a, b) } else { (b, a) };
        if steps(small) > SPELT_STEPS {
            return self.wide_product(a, b);
        }
        let mut parts = vec![(large.clone(), small.constant)];
        for &(node, coefficient) in small.terms() {
            for (when, weight) in self.steps(node, |value| i128::from(value) * i128::from(coefficient)) {
                parts.push((self.gated(when, large)?, narrow(weight)?));
            }
        }
        Linear::combine(parts.iter().map(|(part, factor)| (part, *factor)))
    }

    /// A node, a factor and a constant, with `linear = factor * node + constant`. Multiples of a sum share its node.
    pub fn factored(&mut self, linear: &Linear) -> Result<(NodeId, i64, i64)> {
        let common = linear.terms().iter().fold(0, |common, term| gcd(common, term.1.into()));
        let factor = common * i128::from(linear.terms().first().map_or(1, |term| term.1.signum()));
        let terms = Linear::new(linear.terms().iter().map(|&(node, own)| (node, i128::from(own) / factor)), 0)?;
        Ok((self.sum(&terms)?, factor as i64, linear.constant))
    }

    /// (p·x + c)(q·y + d) = pq·xy + pd·x + cq·y + cd.
    fn wide_product(&mut self, a: &Linear, b: &Linear) -> Result<Linear> {
        let ((x, p, c), (y, q, d)) = (self.factored(a)?, self.factored(b)?);
        let ends = |node: NodeId| [self.domain(node).min(), self.domain(node).max()];
        let (min, max) = Self::product_bounds(ends(x), ends(y), x == y);
        let node = self.define(Definition::Product(x.min(y), x.max(y)), (narrow(min)?, narrow(max)?));
        let times = |a: i64, b: i64| i128::from(a) * i128::from(b);
        Linear::new([(node, times(p, q)), (x, times(p, d)), (y, times(c, q))], times(c, d))
    }

    pub fn product_bounds(a: [i64; 2], b: [i64; 2], is_square: bool) -> (i128, i128) {
        let corners = [0, 1, 2, 3].map(|at| i128::from(a[at / 2]) * i128::from(b[at % 2]));
        let (min, max) =
            corners.into_iter().fold((i128::MAX, i128::MIN), |(min, max), own| (min.min(own), max.max(own)));
        (if is_square { min.max(0) } else { min }, max)
    }

    /// `linear` if `when` holds, else 0.
    pub fn gated(&mut self, when: Lit, linear: &Linear) -> Result<Linear> {
        if let Some(truth) = self.truth(when) {
            return Ok(if truth { linear.clone() } else { Linear::default() });
        } else if let Some(hinge) = self.hinge(when, linear)? {
            return Ok(hinge);
        } else if let Some(idle) = self.value_without(when, linear) {
            return Linear::combine([(linear, 1), (&Linear::weighted([(!when, idle)])?, -1)]);
        }
        let constant = Linear::weighted([(when, linear.constant.into())])?;
        if linear.terms().len() > GATED_TERMS {
            let (sum, factor, _) = self.factored(linear)?;
            return Linear::combine([(&self.gated_node(when, sum, factor)?, 1), (&constant, 1)]);
        }
        let parts = linear
            .terms()
            .iter()
            .map(|&(node, factor)| self.gated_node(when, node, factor))
            .collect::<Result<Vec<_>>>()?;
        Linear::combine(parts.iter().chain([&constant]).map(|part| (part, 1)))
    }

    /// What a computed value is when no part of a disjunction holds, as for a group with no rows, if that is plain.
    fn value_without(&self, any: Lit, linear: &Linear) -> Option<i128> {
        let (terms, parts) = (linear.terms(), self.conjuncts(any.node()));
        let is_computed = terms.len() > GATED_TERMS || terms.iter().any(|term| self.integer(term.0).is_some());
        (is_computed && !any.is_positive() && !parts.is_empty()).then_some(())?;
        // With no group at all, no group has a row.
        let inner = parts.iter().filter(|part| part.is_positive()).flat_map(|part| self.conjuncts(part.node()));
        let mut none = Vec::from_iter(parts.iter().chain(inner).copied());
        none.sort_unstable();
        let term =
            |&(node, factor): &(NodeId, i64)| Some(i128::from(self.value_given(node, &none)?) * i128::from(factor));
        terms.iter().map(term).chain([Some(linear.constant.into())]).sum()
    }

    fn gated_node(&mut self, when: Lit, node: NodeId, factor: i64) -> Result<Linear> {
        let wide = i128::from(factor);
        if self.integer(node).is_none() {
            return Linear::weighted([(self.and(when, node.lit()), wide)]);
        } else if let Some((value, is_equal)) = self.pinned_by(when, node) {
            let at_value = Linear::weighted([(when.signed(is_equal), i128::from(value) * wide)])?;
            return if is_equal {
                Ok(at_value)
            } else {
                Linear::combine([(&Linear::node(node), factor), (&at_value, -1)])
            };
        } else if self.domain(node).size() <= SPELT_STEPS
            && let Some(passing) = self.passing(when, node)
        {
            return Linear::weighted(
                self.steps(node, |value| if passing.contains(value) { wide * i128::from(value) } else { 0 }),
            );
        }
        let bounds = (self.domain(node).min().min(0), self.domain(node).max().max(0));
        Linear::new([(self.define(Definition::Gated(when, node), bounds), wide)], 0)
    }

    /// The value that `when` says that `node` has, or with `false` the one that it has otherwise. While grounding, a
    /// choice must not outlive its row: where it stands as a term, "absent" is taken to be no value.
    fn pinned_by(&self, when: Lit, node: NodeId) -> Option<(i64, bool)> {
        let domain = self.domain(node);
        let pinned = match (self.node(when.node()), when.is_positive()) {
            (Node::Is(own, value), is_equal) if own == node => (value, is_equal),
            (Node::AtLeast(own, least), true) if own == node && domain.rank(least) == 1 => (domain.min(), false),
            _ => return None,
        };
        (pinned.1 || self.is_ground || self.absent(node).is_none()).then_some(pinned)
    }

    /// "If x ≥ k then a·(x − k), else 0" is a·max(0, x − k), which is convex and needs no condition.
    fn hinge(&mut self, when: Lit, linear: &Linear) -> Result<Option<Linear>> {
        let parts = if when.is_positive() && (1..=HINGE_CONDITIONS).contains(&self.conjuncts(when.node()).len()) {
            self.conjuncts(when.node()).to_vec()
        } else {
            vec![when]
        };
        for row in Vec::from_iter(parts.iter().filter_map(|&part| self.comparison(part))) {
            let terms =
                self.summands(row.integer).map_or(Linear::node(row.integer), Linear::of_terms).scaled(row.sign)?;
            let Some(slope) = linear.terms().first().zip(terms.terms().first()).map(|(own, other)| own.1 / other.1)
            else {
                continue;
            };
            if slope == 0
                || terms.scaled(slope).ok().is_none_or(|own| own.terms() != linear.terms())
                || linear.constant % slope != 0
            {
                continue;
            }
            let bend = -linear.constant / slope;
            if bend == row.least || bend == row.least - 1 {
                let rest = self.all(parts.iter().copied().filter(|&part| part != row.comparison));
                let beyond = Linear::combine([(&terms, 1), (&Linear::constant(bend), -1)])?;
                let hinge = self.max(&[(rest, beyond), (Lit::TRUE, Linear::default())])?;
                // With no other condition and a bend at the least value, it is the expression itself.
                let outlives = !self.is_ground && hinge.terms().iter().any(|term| self.absent(term.0).is_some());
                return Ok(Some(hinge.scaled(slope)?).filter(|_| !outlives));
            }
        }
        Ok(None)
    }
}
