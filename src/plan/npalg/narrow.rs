//! Two rewrites of a query's constraints: narrowing, and the expansion of witnesses.

use super::formula::{Formula, Predicate};
use super::translate::Translator;
use crate::plan::Var;

/// What is known of every tuple of a guess: `admits` holds for `tuple`.
pub struct Restriction {
    pub tuple: Vec<Var>,
    pub admits: Formula,
}

impl Translator<'_> {
    /// Where `constraint` forbids tuples of one guess by the data alone, as `Q - EDGES` in `FAIL` does, takes them
    /// out of the guess. Says whether that is all that the constraint asks.
    pub fn narrow(&self, constraint: &Formula, restrictions: &mut [Restriction]) -> bool {
        let Formula::Exists { positive: false, variables, body } = constraint else { return false };
        self.exclude(variables.clone(), Vec::new(), body, restrictions)
    }

    /// No values of `variables` may make `formula` true together with `context`, which is free of guesses.
    fn exclude(
        &self,
        mut variables: Vec<Var>,
        mut context: Vec<Formula>,
        formula: &Formula,
        restrictions: &mut [Restriction],
    ) -> bool {
        match formula {
            Formula::Any(parts) => {
                parts
                    .iter()
                    .filter(|part| !self.exclude(variables.clone(), context.clone(), part, restrictions))
                    .count()
                    == 0
            }
            Formula::Exists { positive: true, variables: inner, body } => {
                variables.extend(inner);
                self.exclude(variables, context, body, restrictions)
            }
            Formula::All(parts) => {
                let (guessed, data): (Vec<&Formula>, Vec<&Formula>) =
                    parts.iter().partition(|part| self.depends_on_guess(part));
                context.extend(data.into_iter().cloned());
                matches!(guessed[..], [only] if self.exclude(variables, context, only, restrictions))
            }
            Formula::Atom { positive: true, predicate: Predicate::Guess(guess), arguments }
                if (1..arguments.len()).all(|at| !arguments[..at].contains(&arguments[at])) =>
            {
                let restriction = &mut restrictions[*guess];
                variables.retain(|variable| !arguments.contains(variable));
                let allowed =
                    Formula::exists(&variables, Formula::all(context)).negated().applied(arguments, &restriction.tuple);
                restriction.admits = Formula::all([std::mem::replace(&mut restriction.admits, Formula::TRUE), allowed]);
                true
            }
            _ => false,
        }
    }
}

/// The number of cases doubles with each witness.
const MOST_EXPANDED: usize = 10;

/// In E1e*aa, splits on whether each witness is in the guessed set, so that under the universal quantifiers only
/// their own two atoms are left.
pub fn expand_witnesses(formula: Formula) -> Formula {
    match formula {
        Formula::All(parts) => Formula::all(parts.into_iter().map(expand_witnesses)),
        Formula::Any(parts) => Formula::any(parts.into_iter().map(expand_witnesses)),
        Formula::Exists { positive: true, variables, body } => {
            let mut body = expand_witnesses(*body);
            for &witness in variables.iter().take(MOST_EXPANDED) {
                let atom = Formula::atom(Predicate::Guess(0), &[witness]);
                let denial = atom.clone().negated();
                let mut under_forall = |part: &Formula| match part {
                    Formula::Exists { positive: false, body, .. } => {
                        body.contains(&mut |leaf| *leaf == atom || *leaf == denial)
                    }
                    _ => false,
                };
                if body.contains(&mut under_forall) {
                    let case = |truth: bool| {
                        let decided = |leaf: &Formula| {
                            if *leaf == atom || *leaf == denial {
                                Formula::constant((*leaf == atom) == truth)
                            } else {
                                leaf.clone()
                            }
                        };
                        let cases = body.rewritten(&decided).into_disjuncts();
                        Formula::any(cases.into_iter().map(|case| Formula::all([atom.clone().signed(truth), case])))
                    };
                    body = Formula::any([case(true), case(false)]);
                }
            }
            Formula::exists(&variables, body)
        }
        other => other,
    }
}
