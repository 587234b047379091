//! Bounds propagation: fixed bounds on sums of choices narrow those choices, which shrinks their encodings.

use indexmap::IndexMap;

use super::{Definition, Linear, Lit, Model, Node, NodeId, ceiling};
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

    /// The terms, by the choice of at most `size` values on which each alone depends.
    pub fn by_subject(&self, linear: &Linear, size: u64) -> IndexMap<Option<NodeId>, Vec<(NodeId, i64)>> {
        let mut groups: IndexMap<_, Vec<_>> = IndexMap::new();
        for &term in linear.terms() {
            groups
                .entry(self.subject(term.0).filter(|&choice| self.domain(choice).size() <= size))
                .or_default()
                .push(term);
        }
        groups
    }

    /// Terms of one choice that add up to a convex function, as its least value and its bends. A bend `(at, slope)` adds
    /// `slope * (choice - at)` where that is positive.
    pub fn bends(&self, choice: NodeId, terms: &[(NodeId, i64)]) -> Option<(i64, Vec<(i64, i64)>)> {
        let points = Vec::from_iter(self.domain(choice).values().zip(self.tabulate(choice, terms.iter().copied())));
        let (mut bends, mut before) = (Vec::new(), i64::MIN);
        for (at, &(value, cost)) in points.iter().enumerate() {
            let step = points.get(at + 1).map(|next| (next.1 - cost, next.0 - value));
            let slope = step.map_or(Some(i64::MAX), |(rise, run)| (rise % run == 0).then_some(rise / run))?;
            (slope >= before).then_some(())?;
            bends.extend((at > 0 && before < slope.min(0)).then(|| (value, before - slope.min(0))));
            bends.extend((step.is_some() && slope > before.max(0)).then(|| (value, slope - before.max(0))));
            before = slope;
        }
        Some((points.iter().map(|point| point.1).min()?, bends))
    }

    /// Narrows the choices to the values that leave the first objective at most `bound`.
    pub fn narrow_to_cost(&mut self, bound: i64, budget: &Budget) -> Result<()> {
        let objective = self.objectives.first().cloned().unwrap_or_default();
        let mut by_choice = self.by_subject(&objective, super::WIDE);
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
