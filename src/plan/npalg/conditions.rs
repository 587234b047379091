//! Resolves conditions, and evaluates the constant terms of indices, exponents and ranges.

use std::ops::RangeInclusive;

use super::resolve::{Attribute, Resolver};
use crate::base::error::plural;
use crate::base::{Datum, Error, Operator, Result, arithmetic, limits};
use crate::plan::{Cond, Function, Scalar, Var};
use crate::syntax::npalg::tree::{self, Bounds, Selector, Term, TermKind};

/// The attributes that a condition can mention.
#[derive(Clone, Copy)]
pub enum Operands<'a> {
    One(&'a [Attribute]),
    /// In a join, each side of a comparison refers to the operand on that side.
    Two(&'a [Attribute], &'a [Attribute]),
}

fn matches(written: &tree::Attribute, attributes: &[Attribute]) -> Vec<usize> {
    let relation = written.relation.as_ref().map(|name| name.key());
    let owned = (0..attributes.len())
        .filter(|&at| relation.as_ref().is_none_or(|name| attributes[at].relations.iter().any(|own| **own == *name)));
    match &written.selector {
        Selector::Position(position) => owned.skip(position.wrapping_sub(1)).take(1).collect(),
        Selector::Name(name) => owned
            .filter(|&at| attributes[at].name.as_ref().is_some_and(|own| own.to_lowercase() == name.key()))
            .collect(),
    }
}

pub fn find_attribute(written: &tree::Attribute, attributes: &[Attribute]) -> Result<usize> {
    let qualifier = written.relation.as_ref().map_or(String::new(), |name| format!("{}.", name.text));
    let error = match (&matches(written, attributes)[..], &written.selector) {
        (&[only], _) => return Ok(only),
        (_, Selector::Position(position)) => Error::input(format!(
            "there is no attribute {qualifier}${position}: the relation has {}",
            plural(attributes.len(), "attribute")
        )),
        ([], Selector::Name(name)) => {
            let known = attributes.iter().filter_map(|attribute| attribute.name.as_deref());
            Error::input(format!("unknown attribute `{qualifier}{}`", name.text)).suggest(&name.text, known)
        }
        ([first, ..], Selector::Name(name)) => {
            Error::input(format!("the attribute `{qualifier}{}` is ambiguous", name.text))
                .hint(format!("give its position, such as ${}", first + 1))
        }
    };
    Err(error.at(written.span))
}

impl Resolver<'_> {
    pub(super) fn condition(&self, term: &Term, operands: Operands) -> Result<Cond> {
        let all = |parts: &[Term]| parts.iter().map(|part| self.condition(part, operands)).collect::<Result<Vec<_>>>();
        Ok(match &*term.kind {
            TermKind::And(parts) => Cond::all(all(parts)?),
            TermKind::Or(parts) => Cond::any(all(parts)?),
            TermKind::Not(inner) => self.condition(inner, operands)?.negated(),
            TermKind::Compare(comparison, left, right) => {
                let (own, other, offset) = match operands {
                    Operands::One(all) => (all, all, 0),
                    Operands::Two(own, other) => (own, other, own.len()),
                };
                let side = |term: &Term, attributes, offset, opposite| {
                    self.value(term, attributes, offset).map_err(|error| match self.value(term, opposite, 0) {
                        Ok(_) => error.hint("in a join, the left of a comparison refers to the left operand, and the right to the right one"),
                        Err(_) => error,
                    })
                };
                match (side(left, own, 0, other)?, side(right, other, offset, own)?) {
                    (Scalar::Const(a), Scalar::Const(b)) => Cond::constant(comparison.holds(a, b)),
                    (left, right) => Cond::Compare(*comparison, left, right),
                }
            }
            _ => {
                return Err(
                    Error::input("expected a condition, such as a comparison, but this is a value").at(term.span)
                );
            }
        })
    }

    /// An index, or else a parameter.
    pub(super) fn constant(&self, name: &crate::syntax::Name) -> Option<Datum> {
        let key = name.key();
        let index = self.indices.iter().rev().find(|(index, _)| *index == key).map(|&(_, value)| Datum::Int(value));
        index.or_else(|| self.parameters.get(&key).copied()).or_else(|| self.given.get(&key))
    }

    /// Constants are folded. Attribute `i` becomes variable `offset + i`.
    fn value(&self, term: &Term, attributes: &[Attribute], offset: usize) -> Result<Scalar> {
        let combine = |operator: Operator, left, right| match (left, right) {
            (Scalar::Const(a), Scalar::Const(b)) => {
                operator.apply(a, b).map(Scalar::Const).map_err(|error| error.at(term.span))
            }
            (left, right) => Ok(Scalar::arithmetic(operator, left, right)),
        };
        match &*term.kind {
            TermKind::Constant(value) => Ok(Scalar::Const(*value)),
            TermKind::Attribute(written) => match (&written.relation, &written.selector) {
                (None, Selector::Name(name)) if matches(written, attributes).is_empty() => {
                    self.constant(name).map(Scalar::Const).ok_or_else(|| {
                        let known = attributes.iter().filter_map(|attribute| attribute.name.as_deref());
                        let known = known
                            .chain(self.indices.iter().map(|(index, _)| index.as_str()))
                            .chain(self.parameters.keys().map(String::as_str));
                        let error = match attributes {
                            [] => Error::input(format!("unknown parameter or index `{}`", name.text))
                                .hint(format!("declare it with `Param {} = …;`", name.text)),
                            _ => Error::input(format!("unknown attribute, index or parameter `{}`", name.text))
                                .hint(format!("text needs quotes: '{}'", name.text)),
                        };
                        error.at(name.span).suggest(&name.text, known)
                    })
                }
                _ => Ok(Scalar::Var(Var((offset + find_attribute(written, attributes)?) as u32))),
            },
            TermKind::Negate(inner) => {
                combine(Operator::Subtract, Scalar::int(0), self.value(inner, attributes, offset)?)
            }
            TermKind::Arithmetic(operator, left, right) => {
                combine(*operator, self.value(left, attributes, offset)?, self.value(right, attributes, offset)?)
            }
            TermKind::Call(name, inner) if name.key() == "abs" => match self.value(inner, attributes, offset)? {
                Scalar::Const(value) => {
                    arithmetic::absolute(value).map(Scalar::Const).map_err(|error| error.at(term.span))
                }
                inner => Ok(inner.through(Function::Abs)),
            },
            TermKind::Call(name, _) => {
                Err(Error::input(format!("unknown function `{}`: conditions have only `abs`", name.text)).at(name.span))
            }
            _ => Err(Error::input("expected a value, but this is a condition").at(term.span)),
        }
    }

    pub(super) fn holds(&self, term: &Term) -> Result<bool> {
        Ok(self.condition(term, Operands::One(&[]))? == Cond::TRUE)
    }

    pub(super) fn integer(&self, term: &Term) -> Result<i64> {
        match self.value(term, &[], 0)? {
            Scalar::Const(Datum::Int(n)) => Ok(n),
            _ => Err(Error::input("expected an integer here").at(term.span)),
        }
    }

    pub(super) fn range(&self, bounds: &Bounds) -> Result<RangeInclusive<i64>> {
        Ok(self.integer(&bounds[0])?..=self.integer(&bounds[1])?)
    }

    pub(super) fn exponent(&self, term: &Term, what: &str) -> Result<usize> {
        match self.integer(term)? {
            n @ ..1 => Err(Error::input(format!("{what} must be at least 1, but this is {n}")).at(term.span)),
            n if n > limits::ARITY as i64 => {
                Err(Error::limit(format!("an arity of {n} is past the limit of {}", limits::ARITY)).at(term.span))
            }
            n => Ok(n as usize),
        }
    }
}
