//! The built-in sugar. Sizes, clashes and paths become operators of their own, so that each grounds to a count or
//! a reachability constraint and needs no auxiliary guess.

use super::algebra::{NodeId, Op};
use super::operators::arity_mismatch;
use super::resolve::{Attribute, Resolver, Typed};
use crate::base::{Comparison, Error, Result, Span};

#[rustfmt::skip]
pub const SUGAR: &[&str] = &[
    "complement", "empty", "failFunction", "failTotal", "failInjective", "failSurjective", "failPartition",
    "failPermutation", "failSuccessor", "failGeqSize", "failLeqSize", "failEqSize",
];

/// A relation between a domain and a range, whose arities add up to its own.
#[derive(Clone, Copy)]
struct Mapping {
    pairs: NodeId,
    domain: NodeId,
    range: NodeId,
    split: usize,
    arity: usize,
    span: Span,
}

#[derive(Clone, Copy)]
enum Property {
    Function,
    Total,
    Injective,
    Surjective,
}

const BIJECTION: &[Property] = &[Property::Function, Property::Total, Property::Injective, Property::Surjective];

impl Resolver<'_> {
    pub(super) fn sugar(&mut self, name: &str, arguments: &[Typed], span: Span) -> Result<Typed> {
        use Property::*;
        let mapping = |pairs: &Typed, domain: &Typed, range: &Typed| {
            let (arity, split, rest) = (pairs.attributes.len(), domain.attributes.len(), range.attributes.len());
            match arity == split + rest {
                true => Ok(Mapping { pairs: pairs.node, domain: domain.node, range: range.node, split, arity, span }),
                false => {
                    let cause = format!("the first argument must have {split} + {rest} attributes, but has {arity}");
                    Err(Error::input(format!("arity mismatch in `{name}`: {cause}")).at(span))
                }
            }
        };
        let mut first_attribute = None;
        let op = match (name, arguments) {
            ("complement", [input]) => {
                return Ok(Typed { node: self.query.complement(input.node, span)?, ..input.clone() });
            }
            ("empty", [input]) => {
                Op::Difference(self.query.add(Op::Dom, span)?, self.query.add(Op::Whether(vec![input.node]), span)?)
            }
            (
                "failFunction" | "failTotal" | "failInjective" | "failSurjective" | "failGeqSize" | "failLeqSize",
                [pairs, domain, range],
            ) => {
                let (properties, domain, range, named): (&[Property], _, _, _) = match name {
                    "failFunction" => (&[Function], domain, range, pairs),
                    "failTotal" => (&[Total], domain, range, domain),
                    "failInjective" => (&[Injective], domain, range, pairs),
                    "failSurjective" => (&[Surjective], domain, range, range),
                    "failGeqSize" => (&[Function, Surjective], domain, range, pairs),
                    _ => (&[Function, Surjective], range, domain, pairs),
                };
                first_attribute = named.attributes.first().cloned();
                let violations = self.violations(mapping(pairs, domain, range)?, properties)?;
                Op::Union(
                    violations
                        .into_iter()
                        .map(|violation| self.query.project([0], violation, span))
                        .collect::<Result<_>>()?,
                )
            }
            ("failEqSize", [pairs, domain, range]) => {
                Op::Whether(self.violations(mapping(pairs, domain, range)?, BIJECTION)?)
            }
            ("failPermutation", [pairs, set]) => Op::Whether(self.violations(mapping(pairs, set, set)?, BIJECTION)?),
            ("failSuccessor", [pairs, set]) => Op::Whether(self.path_violations(mapping(pairs, set, set)?)?),
            ("failGeqSize", [a, b]) => Op::Sizes(Comparison::Lt, a.node, b.node),
            ("failLeqSize", [a, b]) => Op::Sizes(Comparison::Gt, a.node, b.node),
            ("failEqSize", [a, b]) => Op::Sizes(Comparison::Ne, a.node, b.node),
            ("failPartition", [whole]) => Op::Whether(vec![whole.node]),
            ("failPartition", [whole, parts @ ..]) => {
                if let Some(part) = parts.iter().find(|part| part.attributes.len() != whole.attributes.len()) {
                    return Err(arity_mismatch(name, whole.attributes.len(), part.attributes.len(), span));
                }
                let parts: Vec<NodeId> = parts.iter().map(|part| part.node).collect();
                let covered = self.query.add(Op::Union(parts.clone()), span)?;
                let difference = self.symmetric_difference(whole.node, covered, span)?;
                Op::Whether(vec![self.query.add(Op::Overlap(parts), span)?, self.query.add(difference, span)?])
            }
            _ => {
                let wanted = match name {
                    "complement" | "empty" => "1 argument",
                    "failPermutation" | "failSuccessor" => "2 arguments",
                    "failGeqSize" | "failLeqSize" | "failEqSize" => "2 or 3 arguments",
                    "failPartition" => "at least 1 argument",
                    _ => "3 arguments",
                };
                return Err(Error::input(format!("`{name}` takes {wanted}, but has {}", arguments.len())).at(span));
            }
        };
        self.typed(op, vec![first_attribute.unwrap_or_else(Attribute::default)], span)
    }

    /// For each property, relations that are all empty exactly if the mapping has it.
    fn violations(&mut self, mapping: Mapping, properties: &[Property]) -> Result<Vec<NodeId>> {
        let Mapping { pairs, domain, range, split, arity, span } = mapping;
        let (sources, targets) =
            (self.query.project(0..split, pairs, span)?, self.query.project(split..arity, pairs, span)?);
        let operators = properties.iter().flat_map(|property| match property {
            Property::Function => vec![
                Op::Difference(sources, domain),
                Op::Difference(targets, range),
                Op::Clash { input: pairs, key: (0..split).collect() },
            ],
            Property::Total => vec![Op::Difference(domain, sources)],
            Property::Injective => vec![Op::Clash { input: pairs, key: (split..arity).collect() }],
            Property::Surjective => vec![Op::Difference(range, targets)],
        });
        operators.map(|op| self.query.add(op, span)).collect()
    }

    /// A partial injection is one path if at most one element has no predecessor and every element is reached from
    /// it. That at most one has no successor follows, and is stated because it helps the search.
    fn path_violations(&mut self, mapping: Mapping) -> Result<Vec<NodeId>> {
        let mut violations = self.violations(mapping, &[Property::Function, Property::Injective])?;
        let ends = self.violations(mapping, &[Property::Surjective, Property::Total])?;
        let reached = self.query.add(Op::Reach { start: ends[0], edges: mapping.pairs }, mapping.span)?;
        for op in ends
            .into_iter()
            .map(|input| Op::Clash { input, key: Vec::new() })
            .chain([Op::Difference(mapping.domain, reached)])
        {
            violations.push(self.query.add(op, mapping.span)?);
        }
        Ok(violations)
    }
}
