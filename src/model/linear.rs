//! A linear expression over nodes. Arithmetic on it is checked: overflow is an error.

use smallvec::SmallVec;

use super::{Affine, Lit, NodeId};
use crate::base::arithmetic::overflow;
use crate::base::{Result, limits};

/// The terms are in the order of their nodes, each node once, with no zero coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    terms: SmallVec<[(NodeId, i64); 2]>,
    pub constant: i64,
}

pub fn narrow(wide: i128) -> Result<i64> {
    if wide.abs() <= limits::MAGNITUDE.into() { Ok(wide as i64) } else { Err(overflow()) }
}

impl Linear {
    pub fn constant(constant: i64) -> Linear {
        Linear { terms: SmallVec::new(), constant }
    }

    pub fn node(node: NodeId) -> Linear {
        Linear { terms: smallvec::smallvec![(node, 1)], constant: 0 }
    }

    /// From the terms of a sum.
    pub fn of_terms(terms: &[(NodeId, i64)]) -> Linear {
        Linear { terms: terms.into(), constant: 0 }
    }

    pub fn without_constant(&self) -> Linear {
        Self::of_terms(&self.terms)
    }

    /// From terms in any order, with repeats.
    pub fn new(terms: impl IntoIterator<Item = (NodeId, i128)>, mut constant: i128) -> Result<Linear> {
        let mut wide: SmallVec<[(NodeId, i128); 4]> = terms.into_iter().collect();
        wide.sort_unstable_by_key(|term| term.0);
        let mut terms = SmallVec::new();
        for run in wide.chunk_by(|a, b| a.0 == b.0) {
            let coefficient = run.iter().try_fold(0_i128, |sum, term| sum.checked_add(term.1)).ok_or_else(overflow)?;
            match run[0].0 {
                node if node == Lit::TRUE.node() => {
                    constant = constant.checked_add(coefficient).ok_or_else(overflow)?
                }
                node if coefficient != 0 => terms.push((node, narrow(coefficient)?)),
                _ => {}
            }
        }
        Ok(Linear { terms, constant: narrow(constant)? })
    }

    /// The sum of the weights of the true literals.
    pub fn weighted(lits: impl IntoIterator<Item = (Lit, i128)>) -> Result<Linear> {
        let terms = lits.into_iter().flat_map(|(lit, weight)| match lit.is_positive() {
            true => [Some((lit.node(), weight)), None],
            false => [Some((lit.node(), -weight)), Some((Lit::TRUE.node(), weight))],
        });
        Linear::new(terms.flatten(), 0)
    }

    /// The sum of the parts, each times its factor.
    pub fn combine<'a>(parts: impl IntoIterator<Item = (&'a Linear, i64)>) -> Result<Linear> {
        let terms = parts.into_iter().flat_map(|(part, factor)| {
            part.terms
                .iter()
                .copied()
                .chain([(Lit::TRUE.node(), part.constant)])
                .map(move |(node, coefficient)| (node, i128::from(coefficient) * i128::from(factor)))
        });
        Linear::new(terms, 0)
    }

    pub fn scaled(&self, factor: i64) -> Result<Linear> {
        Linear::combine([(self, factor)])
    }

    pub fn terms(&self) -> &[(NodeId, i64)] {
        &self.terms
    }
}

impl From<Affine> for Linear {
    fn from(affine: Affine) -> Linear {
        Linear { terms: affine.node.map(|node| (node, 1)).into_iter().collect(), constant: affine.offset }
    }
}
