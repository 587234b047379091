//! Routes that are written with a rising amount: "if this leg is driven, the load, the time or the place in line goes up".

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lit, Model, Node, NodeId};

/// A stop with more legs in or out is passed over, since they may have to be compared in pairs.
const MOST_LEGS: usize = 300;

/// Where the condition holds, the second amount is at least the first plus the rise, which is positive.
pub struct Leg {
    pub when: Lit,
    pub ends: [NodeId; 2],
    pub rise: i64,
}

impl Model {
    /// Each way to read a clause of two literals as a condition and its consequence.
    pub fn implications(&self) -> impl Iterator<Item = (Lit, Lit)> {
        self.clauses().filter(|clause| clause.len() == 2).flat_map(|own| [(!own[0], own[1]), (!own[1], own[0])])
    }

    pub fn leg(&self, (when, then): (Lit, Lit)) -> Option<Leg> {
        let ([a, b], is_first_higher, rise) = match self.node(then.node()) {
            Node::Same(a, b, offset) if then.is_positive() => ([a, b], offset > 0, i64::from(offset).abs()),
            _ => {
                let row = self.comparison(then)?;
                (self.difference(row.integer)?, row.sign > 0, row.least)
            }
        };
        let is_amount = |end: NodeId| self.is_choice(end) && self.absent(end).is_none();
        let ends = if is_first_higher { [b, a] } else { [a, b] };
        (rise > 0 && is_amount(a) && is_amount(b)).then_some(Leg { when, ends, rise })
    }

    /// The legs between the stops that no two of them can enter, or leave. Those that hold in a solution form paths.
    pub fn legs(&self) -> Vec<Leg> {
        let mut legs = Vec::from_iter(self.implications().filter_map(|own| self.leg(own)));
        let mut conditions = FxHashMap::<(NodeId, usize), Vec<Lit>>::default();
        for leg in &legs {
            (0..2).for_each(|side| conditions.entry((leg.ends[side], side)).or_default().push(leg.when));
        }
        let is_fork = |lits: &Vec<Lit>| lits.len() > MOST_LEGS || !self.are_exclusive(lits);
        let forks = FxHashSet::from_iter(conditions.iter().filter(|own| is_fork(own.1)).map(|own| own.0.0));
        legs.retain(|leg| !leg.ends.iter().any(|end| forks.contains(end)));
        legs
    }

    /// Whether at most one holds, as the tests of one value by the members of an all-different do. A `false` proves nothing.
    pub fn are_exclusive(&self, lits: &[Lit]) -> bool {
        let by_all_different = || {
            let tests = lits.iter().map(|&lit| self.value_test(lit)).collect::<Option<Vec<_>>>()?;
            let choices = FxHashSet::from_iter(tests.iter().map(|test| test.0));
            let is_one_value = tests.iter().all(|test| test.1 == tests[0].1 && self.absent(test.0) != Some(test.1));
            let has_all = |group: &super::AllDifferent| {
                let members = group.iter().filter(|own| own.1 == 0 && choices.contains(&own.0));
                members.count() == lits.len()
            };
            (is_one_value && choices.len() == lits.len() && self.all_differents().any(has_all)).then_some(())
        };
        by_all_different().is_some() || self.exclusive_runs(lits).len() <= 1
    }
}
