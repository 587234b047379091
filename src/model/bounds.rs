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

    /// Narrows the choices to the values that leave the first objective at most `bound`.
    pub fn narrow_to_cost(&mut self, bound: i64, budget: &Budget) -> Result<()> {
        let objective = self.objectives[0].clone();
        let mut by_choice: indexmap::IndexMap<_, Vec<_>> = indexmap::IndexMap::new();
        for &(node, coefficient) in objective.terms() {
            by_choice
                .entry(self.subject(node).filter(|&choice| self.domain(choice).size() <= super::WIDE))
                .or_default()
                .push((node, coefficient));
        }
        let rest = by_choice.shift_remove(&None).unwrap_or_default();
        let rest = Linear::new(
            rest.into_iter().map(|(node, coefficient)| (node, coefficient.into())),
            objective.constant.into(),
        )?;
        let costs: Vec<_> = by_choice
            .into_iter()
            .filter_map(|(choice, terms)| Some((choice?, self.tabulate(choice?, terms))))
            .collect();
        let least = |costs: &[i64]| costs.iter().copied().min().unwrap_or(0);
        let certain: i64 = costs.iter().map(|(_, costs)| least(costs)).sum();
        let slack = bound - certain - self.bounds(&rest)?.0;
        for (choice, costs) in costs {
            let (values, most) =
                (Vec::from_iter(self.domain(choice).values().zip(costs.iter().copied())), least(&costs) + slack);
            for run in values.chunk_by(|a, b| (a.1 > most) == (b.1 > most)).filter(|run| run[0].1 > most) {
                let ends = [
                    self.at_least(&Linear::node(choice), run[0].0.into())?,
                    !self.at_least(&Linear::node(choice), (run[run.len() - 1].0 + 1).into())?,
                ];
                self.forbid(&ends);
            }
        }
        self.require_at_most(&rest, bound - certain)?;
        self.propagate_bounds(budget)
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
