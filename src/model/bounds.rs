//! Bounds propagation: fixed bounds on sums of choices narrow those choices, which shrinks their encodings.

use super::{Definition, Linear, Lit, Model, Node, ceiling};
use crate::base::{Budget, Result};

/// A cycle of strict inequalities would otherwise be walked once for each value.
const ROUNDS: usize = 100;

impl Model {
    /// Requires `linear <= bound`.
    pub fn require_at_most(&mut self, linear: &Linear, bound: i64) -> Result<()> {
        let exceeds = self.at_least(linear, i128::from(bound) + 1)?;
        self.require(!exceeds);
        Ok(())
    }

    pub fn propagate_bounds(&mut self, budget: &Budget) -> Result<()> {
        // Each as `linear >= 0`.
        let mut inequalities = Vec::new();
        for clause in self.clauses() {
            if let (&[only], Some(Node::AtLeast(sum, least))) =
                (clause, clause.first().map(|lit| self.node(lit.node())))
                && let Some(Definition::Sum(terms)) = self.integer(sum).map(|integer| &integer.definition)
                && terms.iter().any(|&(node, _)| self.is_choice(node))
            {
                let (sign, least) =
                    if only.is_positive() { (1, i128::from(least)) } else { (-1, i128::from(least) - 1) };
                inequalities.push(Linear::new(
                    terms.iter().map(|&(node, coefficient)| (node, sign * i128::from(coefficient))),
                    -sign * least,
                )?);
            }
        }
        for _ in 0..ROUNDS {
            budget.check()?;
            let mut changed = false;
            for inequality in &inequalities {
                let slack = self.bounds(inequality)?.1;
                for &(node, coefficient) in inequality.terms() {
                    let domain = self.domain(node);
                    let best =
                        i128::from(coefficient) * i128::from(if coefficient > 0 { domain.max() } else { domain.min() });
                    if self.is_choice(node) && !self.refuted {
                        let needed = ceiling(best - i128::from(slack), coefficient.abs().into());
                        let holds = self.at_least(&Linear::new([(node, coefficient.signum().into())], 0)?, needed)?;
                        changed |= holds != Lit::TRUE;
                        self.require(holds);
                    }
                }
            }
            if !changed {
                break;
            }
            inequalities.reverse();
        }
        Ok(())
    }
}
