//! Integer nodes, and comparisons of linear expressions.

use super::gates::Identity;
use super::linear::narrow;
use super::{Affine, Definition, Domain, Integer, Linear, Lit, Model, Node, NodeId};
use crate::base::Result;
use crate::base::arithmetic::gcd;

/// A choice with more values than this is encoded in binary, where equality goes through a difference.
pub const WIDE: u64 = 8192;
/// Sums of values are listed while they are at most so many times the limit, since many of them are equal.
const REPEATS: usize = 8;

pub fn ceiling(dividend: i128, divisor: i128) -> i128 {
    -(-dividend).div_euclid(divisor)
}

impl Model {
    pub fn bounds(&self, linear: &Linear) -> Result<(i64, i64)> {
        let (mut min, mut max) = (i128::from(linear.constant), i128::from(linear.constant));
        for &(node, coefficient) in linear.terms() {
            let ends =
                [self.domain(node).min(), self.domain(node).max()].map(|end| i128::from(end) * i128::from(coefficient));
            (min, max) = (min.saturating_add(ends[0].min(ends[1])), max.saturating_add(ends[0].max(ends[1])));
        }
        Ok((narrow(min.max(-i128::MAX))?, narrow(max)?))
    }

    /// With each term that has only one value moved into the constant.
    pub fn reduced(&self, linear: &Linear) -> Result<Linear> {
        let value = |node: NodeId| match self.integer(node) {
            Some(integer) => (integer.domain.size() == 1).then(|| integer.domain.min()),
            None => self.truth(node.lit()).map(i64::from),
        };
        if linear.terms().iter().all(|&(node, _)| value(node).is_none()) {
            return Ok(linear.clone());
        }
        let term = |&(node, coefficient): &(NodeId, i64)| {
            value(node).map_or((node, coefficient.into()), |value| {
                (Lit::TRUE.node(), i128::from(value) * i128::from(coefficient))
            })
        };
        Linear::new(linear.terms().iter().map(term), linear.constant.into())
    }

    pub(super) fn define(&mut self, definition: Definition, (min, max): (i64, i64)) -> NodeId {
        self.find(Identity::Integer(&definition)).unwrap_or_else(|| {
            self.integers.push(Integer { domain: Domain::interval(min, max), definition });
            self.share(Node::Integer(self.integers.len() as u32 - 1))
        })
    }

    pub(super) fn sum(&mut self, terms: &Linear) -> Result<NodeId> {
        match terms.terms() {
            &[(only, 1)] => Ok(only),
            many => self.bounds(terms).map(|bounds| self.define(Definition::Sum(many.into()), bounds)),
        }
    }

    pub fn affine(&mut self, linear: &Linear) -> Result<Affine> {
        let mut terms = self.reduced(linear)?;
        let offset = std::mem::take(&mut terms.constant);
        Ok(Affine { node: if terms.terms().is_empty() { None } else { Some(self.sum(&terms)?) }, offset })
    }

    pub fn node_at_least(&mut self, node: NodeId, value: i64) -> Lit {
        let domain = self.domain(node);
        match domain.first_from(value) {
            None => Lit::FALSE,
            Some(first) if first == domain.min() => Lit::TRUE,
            Some(_) if self.integer(node).is_none() => node.lit(),
            Some(first) if domain.size() == 2 && self.is_choice(node) => self.is(node, first),
            Some(first) => self.plain(Node::AtLeast(node, first)),
        }
    }

    /// `linear >= value`. Both a sum and its negative get the one node.
    pub fn at_least(&mut self, linear: &Linear, value: i128) -> Result<Lit> {
        let linear = self.reduced(linear)?;
        let (min, max) = self.bounds(&linear)?;
        if value <= min.into() || value > max.into() {
            return Ok(Lit::constant(value <= min.into()));
        }
        let terms = linear.terms();
        if terms.iter().all(|&(node, _)| self.integer(node).is_none()) {
            let least = terms.iter().map(|term| i128::from(term.1.abs())).min().unwrap_or(0);
            let raising = terms.iter().map(|&(node, coefficient)| node.lit().signed(coefficient > 0));
            if value <= i128::from(min) + least {
                return Ok(self.any(raising));
            } else if value > i128::from(max) - least {
                return Ok(self.all(raising));
            }
        }
        let common = terms.iter().fold(0, |common, term| gcd(common, term.1.into()));
        let total: i128 = terms.iter().map(|term| i128::from(term.1)).sum();
        let upright = total > 0 || (total == 0 && terms[0].1 > 0);
        let divisor = if upright { common } else { -common };
        let sum = self.sum(&Linear::new(
            terms.iter().map(|&(node, coefficient)| (node, i128::from(coefficient) / divisor)),
            0,
        )?)?;
        let needed = ceiling(value - i128::from(linear.constant), common) as i64;
        Ok(if upright { self.node_at_least(sum, needed) } else { !self.node_at_least(sum, 1 - needed) })
    }

    pub fn equals(&mut self, linear: &Linear, value: i128) -> Result<Lit> {
        let linear = self.reduced(linear)?;
        let rest = value - i128::from(linear.constant);
        let is_narrow = |node| self.is_choice(node) && self.domain(node).size() <= WIDE;
        match *linear.terms() {
            [(choice, coefficient)] if self.is_choice(choice) => {
                let whole =
                    i64::try_from(rest / i128::from(coefficient)).ok().filter(|_| rest % i128::from(coefficient) == 0);
                return Ok(whole.map_or(Lit::FALSE, |value| self.is(choice, value)));
            }
            [(a, 1), (b, -1)] | [(b, -1), (a, 1)] if is_narrow(a) && is_narrow(b) && rest.abs() < i32::MAX.into() => {
                return Ok(self.same(a, b, rest as i32));
            }
            _ => {}
        }
        let (reaches, exceeds) = (self.at_least(&linear, value)?, self.at_least(&linear, value + 1)?);
        Ok(self.and(reaches, !exceeds))
    }

    /// The greatest value whose condition holds. If none does, it is the least that any of them can be.
    pub fn max(&mut self, candidates: &[(Lit, Linear)]) -> Result<Linear> {
        // A common factor stays outside, where it shows that the result moves in steps.
        let numbers =
            candidates.iter().flat_map(|(_, value)| value.terms().iter().map(|term| term.1).chain([value.constant]));
        let common = numbers.fold(0, |common, own| if common == 1 { 1 } else { gcd(common, own.into()) });
        if common > 1 {
            let divided = |(when, value): &(Lit, Linear)| {
                let terms = value.terms().iter().map(|&(node, own)| (node, i128::from(own) / common));
                Ok((*when, Linear::new(terms, i128::from(value.constant) / common)?))
            };
            return self.max(&candidates.iter().map(divided).collect::<Result<Vec<_>>>()?)?.scaled(common as i64);
        }
        let mut bounded = Vec::new();
        for (when, value) in candidates {
            if self.truth(*when) != Some(false) {
                bounded.push((self.resolved(*when), self.bounds(value)?, self.affine(value)?));
            }
        }
        let certain = bounded.iter().filter(|(when, ..)| *when == Lit::TRUE).map(|(_, bounds, _)| bounds.0).max();
        let min = certain.or(bounded.iter().map(|(_, bounds, _)| bounds.0).min()).unwrap_or(0);
        let unconditional = bounded.iter().filter(|own| own.0 == Lit::TRUE && own.2.node.is_some());
        let mean = self.least_mean(&Vec::from_iter(unconditional.map(|own| own.2))).filter(|&mean| mean > min);
        if mean.is_some() {
            self.note_rewrite("a maximum is at least the mean");
        }
        let min = mean.unwrap_or(min);
        let max = bounded.iter().map(|(_, bounds, _)| bounds.1).fold(min, i64::max);
        bounded.retain(|(_, bounds, _)| bounds.1 > min);
        // The sum of a group that has no rows cannot be the greatest, so it needs no condition.
        for (when, _, value) in bounded.iter_mut().filter(|(when, ..)| !when.is_positive()) {
            let without = value.node.and_then(|node| self.value_given(node, self.conjuncts(when.node())));
            if without.is_some_and(|without| without + value.offset <= min) {
                *when = Lit::TRUE;
            }
        }
        let mut kept: Vec<(Lit, Affine)> = bounded.iter().map(|&(when, _, value)| (when, value)).collect();
        if !bounded.iter().any(|(when, bounds, _)| *when == Lit::TRUE && bounds.0 == min) {
            kept.push((Lit::TRUE, Affine { node: None, offset: min }));
        }
        kept.sort_unstable_by_key(|&(when, value)| (value, when));
        kept.dedup();
        Ok(if let [(_, only)] = kept[..] {
            only.into()
        } else {
            Linear::node(self.define(Definition::Max(kept.into()), (min, max)))
        })
    }

    /// With the terms of each sum in its place.
    pub fn spelt_out(&self, linear: &Linear) -> Result<Linear> {
        let terms = linear.terms().iter().flat_map(|&(node, factor)| {
            let own = self.summands(node).map_or(vec![(node, 1)], <[_]>::to_vec);
            own.into_iter().map(move |(node, weight)| (node, i128::from(weight) * i128::from(factor)))
        });
        Linear::new(terms, linear.constant.into())
    }

    /// The least that the mean of some values can be, rounded up. It is high where they share out a fixed total.
    fn least_mean(&self, values: &[Affine]) -> Option<i64> {
        (self.is_ground && values.len() > 1).then_some(())?;
        let values = Vec::from_iter(values.iter().map(|&value| Linear::from(value)));
        let total = self.spelt_out(&Linear::combine(values.iter().map(|value| (value, 1))).ok()?).ok()?;
        self.bounds(&total).ok()?;
        let mut least = i128::from(total.constant);
        for (choice, terms) in self.by_subject(total.terms(), WIDE) {
            least += i128::from(match choice.filter(|_| terms.len() > 1) {
                Some(choice) => self.tabulate(choice, terms).into_iter().min()?,
                None => self.bounds(&Linear::of_terms(&terms)).ok()?.0,
            });
        }
        ceiling(least, values.len() as i128).try_into().ok()
    }

    /// The one value that the constraints so far leave to a sum, if they plainly do.
    pub fn settled(&mut self, linear: &Linear) -> Result<Option<i64>> {
        let linear = self.reduced(linear)?;
        for sign in [1, -1] {
            let sum = self.find(Identity::Integer(&Definition::Sum(linear.scaled(sign)?.terms().into())));
            for value in sum.and_then(|sum| self.required_ends.get(&sum)).copied().into_iter().flatten().flatten() {
                let value = sign * value + linear.constant;
                if self.equals(&linear, value.into())? == Lit::TRUE {
                    return Ok(Some(value));
                }
            }
        }
        Ok(linear.terms().is_empty().then_some(linear.constant))
    }

    /// Rounded down. The divisor must be at least 1 in every assignment.
    pub fn quotient(&mut self, dividend: &Linear, divisor: &Linear) -> Result<Linear> {
        let ((min, max), (least, most)) = (self.bounds(dividend)?, self.bounds(divisor)?);
        let ends = |end: i64| [end.div_euclid(least.max(1)), end.div_euclid(most.max(1))];
        let bounds = (ends(min).into_iter().min().unwrap_or(min), ends(max).into_iter().max().unwrap_or(max));
        narrow(i128::from(bounds.0.abs().max(bounds.1.abs()) + 1) * i128::from(most) * 4)?;
        let definition = Definition::Quotient(self.affine(dividend)?, self.affine(divisor)?);
        Ok(Linear::node(self.define(definition, bounds)))
    }

    /// The values of a small choice that make `when` true, if `when` is a conjunction of tests of that choice.
    pub fn passing(&self, when: Lit, choice: NodeId) -> Option<Domain> {
        let inner = self.conjuncts(when.node());
        let tests = if when.is_positive() && !inner.is_empty() { inner } else { std::slice::from_ref(&when) };
        let mut domain = self.domain(choice).clone();
        tests.iter().all(|test| self.subject(test.node()) == Some(choice)).then(|| {
            tests.iter().for_each(|&test| self.restrict(&mut domain, test));
            domain
        })
    }

    /// A function of an integer node, as weights on its `node >= v` literals.
    pub(super) fn steps(&mut self, node: NodeId, function: impl Fn(i64) -> i128) -> Vec<(Lit, i128)> {
        let mut previous = 0;
        let rises: Vec<(i64, i128)> = self
            .domain(node)
            .values()
            .map(|value| (value, function(value) - std::mem::replace(&mut previous, function(value))))
            .collect();
        rises
            .into_iter()
            .filter(|&(_, rise)| rise != 0)
            .map(|(value, rise)| (self.node_at_least(node, value), rise))
            .collect()
    }

    /// The values of `terms`, which all have `choice` as their subject, for each value of that choice.
    pub fn tabulate(&self, choice: NodeId, terms: impl IntoIterator<Item = (NodeId, i64)>) -> Vec<i64> {
        let values: Vec<i64> = self.domain(choice).values().collect();
        let (mut rises, mut slope) = (vec![0_i64; values.len() + 1], 0);
        for (node, coefficient) in terms {
            match self.node(node) {
                Node::AtLeast(_, least) => rises[values.partition_point(|&value| value < least)] += coefficient,
                Node::Is(_, own) => {
                    rises[values.partition_point(|&value| value < own)] += coefficient;
                    rises[values.partition_point(|&value| value <= own)] -= coefficient;
                }
                _ => slope += coefficient,
            }
        }
        let mut level = 0;
        values
            .iter()
            .zip(rises)
            .map(|(value, rise)| {
                level += rise;
                level + slope * value
            })
            .collect()
    }

    /// Ascending values among which are all that `linear` can take, or `None` if there are over `limit`.
    pub fn values(&self, linear: &Linear, limit: usize) -> Option<Vec<i64>> {
        let mut sums = vec![linear.constant];
        for &(node, coefficient) in linear.terms() {
            let own: Vec<i64> = match self.integer(node).map(|integer| &integer.definition) {
                Some(Definition::Max(candidates)) if candidates.iter().all(|(_, value)| value.node.is_none()) => {
                    candidates.iter().map(|(_, value)| value.offset).collect()
                }
                _ if self.domain(node).size() > limit as u64 => return None,
                _ => self.domain(node).values().collect(),
            };
            if sums.len().saturating_mul(own.len()) > REPEATS * limit {
                let (min, max) = self.bounds(linear).ok()?;
                return (max.abs_diff(min) < limit as u64).then(|| (min..=max).collect());
            }
            sums = own.iter().flat_map(|value| sums.iter().map(move |sum| sum + value * coefficient)).collect();
            sums.sort();
            sums.dedup();
        }
        (sums.len() <= limit).then_some(sums)
    }
}
