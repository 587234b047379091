//! First-order formulas over `DOM`, which is assumed not to be empty.
//!
//! The constructors keep a formula rewritten: negation stands only on atoms and quantifiers, and each quantifier
//! has the smallest scope that it can. So `DOM^k` and complements vanish, and what is left to join is positive atoms.

use crate::base::Comparison;
use crate::plan::{Cond, Mention, Scalar, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predicate {
    Data(usize),
    Guess(usize),
    Derived(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Atom {
        positive: bool,
        predicate: Predicate,
        arguments: Vec<Var>,
    },
    /// A comparison, or its negation.
    Test(Cond),
    /// Compares the sizes of two derived predicates.
    Sizes(Comparison, usize, usize),
    Exists {
        positive: bool,
        variables: Vec<Var>,
        body: Box<Formula>,
    },
}

/// A predicate that is computed once, as a table.
pub enum Derived {
    Set {
        tuple: Vec<Var>,
        body: Formula,
    },
    /// The keys for which the parts, each with its further variables, have two or more tuples in all.
    Crowded {
        key: Vec<Var>,
        parts: Vec<(Vec<Var>, Formula)>,
    },
    Reach {
        start: usize,
        edges: usize,
    },
}

impl Formula {
    pub const TRUE: Formula = Formula::All(Vec::new());
    pub const FALSE: Formula = Formula::Any(Vec::new());

    pub fn constant(truth: bool) -> Formula {
        if truth { Formula::TRUE } else { Formula::FALSE }
    }

    pub fn atom(predicate: Predicate, arguments: &[Var]) -> Formula {
        Formula::Atom { positive: true, predicate, arguments: arguments.to_vec() }
    }

    pub fn test(condition: Cond) -> Formula {
        match condition {
            Cond::All(parts) => Formula::all(parts.into_iter().map(Formula::test)),
            Cond::Any(parts) => Formula::any(parts.into_iter().map(Formula::test)),
            Cond::Not(inner) => Formula::test(*inner).negated(),
            Cond::Compare(comparison, Scalar::Var(a), Scalar::Var(b)) if a == b => {
                Formula::constant(comparison.accepts(std::cmp::Ordering::Equal))
            }
            other => Formula::Test(other),
        }
    }

    pub fn into_conjuncts(self) -> Vec<Formula> {
        if let Formula::All(parts) = self { parts } else { vec![self] }
    }

    pub fn into_disjuncts(self) -> Vec<Formula> {
        if let Formula::Any(parts) = self { parts } else { vec![self] }
    }

    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Self::connect(parts.into_iter().flat_map(Formula::into_conjuncts).collect(), Formula::All, Formula::FALSE)
    }

    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Self::connect(parts.into_iter().flat_map(Formula::into_disjuncts).collect(), Formula::Any, Formula::TRUE)
    }

    fn connect(mut parts: Vec<Formula>, join: fn(Vec<Formula>) -> Formula, absorbing: Formula) -> Formula {
        match parts.len() {
            _ if parts.contains(&absorbing) => absorbing,
            1 => parts.swap_remove(0),
            _ => join(parts),
        }
    }

    pub fn negated(self) -> Formula {
        let is_plain =
            |side: &Scalar| matches!(side, Scalar::Var(_)) || matches!(side, Scalar::Const(value) if !value.is_null());
        match self {
            Formula::All(parts) => Formula::Any(parts.into_iter().map(Formula::negated).collect()),
            Formula::Any(parts) => Formula::All(parts.into_iter().map(Formula::negated).collect()),
            Formula::Atom { positive, predicate, arguments } => {
                Formula::Atom { positive: !positive, predicate, arguments }
            }
            Formula::Exists { positive, variables, body } => Formula::Exists { positive: !positive, variables, body },
            Formula::Sizes(comparison, a, b) => Formula::Sizes(comparison.negated(), a, b),
            // Undefined arithmetic makes both a comparison and its opposite false, so only plain ones are turned.
            Formula::Test(Cond::Compare(comparison, a, b)) if is_plain(&a) && is_plain(&b) => {
                Formula::Test(Cond::Compare(comparison.negated(), a, b))
            }
            Formula::Test(condition) => Formula::Test(condition.negated()),
        }
    }

    pub fn signed(self, positive: bool) -> Formula {
        if positive { self } else { self.negated() }
    }

    pub fn exists(variables: &[Var], body: Formula) -> Formula {
        if let Formula::Any(parts) = body {
            return Formula::any(parts.into_iter().map(|part| Formula::exists(variables, part)));
        }
        let mut conjuncts = body.into_conjuncts();
        let equality = conjuncts.iter().find_map(|conjunct| match conjunct {
            Formula::Test(Cond::Compare(Comparison::Eq, Scalar::Var(a), Scalar::Var(b))) => {
                [(*b, *a), (*a, *b)].into_iter().find(|(own, _)| variables.contains(own))
            }
            _ => None,
        });
        if let Some((own, other)) = equality {
            return Formula::exists(
                variables,
                Formula::All(conjuncts).renamed(&|variable| if variable == own { other } else { variable }),
            );
        }
        // Conjuncts that share no variable of this quantifier get quantifiers of their own.
        let mut groups: Vec<(Vec<Var>, Vec<Formula>)> = Vec::new();
        let mut outside = Vec::new();
        for conjunct in conjuncts.drain(..) {
            let mut own = conjunct.free_variables();
            own.retain(|variable| variables.contains(variable));
            if own.is_empty() {
                outside.push(conjunct);
                continue;
            }
            let mut members = Vec::new();
            let touched: Vec<_> =
                groups.extract_if(.., |(group, _)| group.iter().any(|variable| own.contains(variable))).collect();
            for (group, mut earlier) in touched {
                own.extend(group);
                earlier.append(&mut members);
                members = earlier;
            }
            members.push(conjunct);
            own.sort_unstable();
            own.dedup();
            groups.push((own, members));
        }
        Formula::all(outside.into_iter().chain(groups.into_iter().map(|(mut variables, members)| {
            match Formula::all(members) {
                split @ Formula::Any(_) => Formula::exists(&variables, split),
                Formula::Exists { positive: true, variables: inner, body } => {
                    variables.extend(inner);
                    Formula::Exists { positive: true, variables, body }
                }
                body => Formula::Exists { positive: true, variables, body: Box::new(body) },
            }
        })))
    }

    /// Rebuilds the formula, through the constructors, with each atom, test and size comparison replaced.
    pub fn rewritten(&self, leaf: &impl Fn(&Formula) -> Formula) -> Formula {
        match self {
            Formula::All(parts) => Formula::all(parts.iter().map(|part| part.rewritten(leaf))),
            Formula::Any(parts) => Formula::any(parts.iter().map(|part| part.rewritten(leaf))),
            Formula::Exists { positive, variables, body } => {
                Formula::exists(variables, body.rewritten(leaf)).signed(*positive)
            }
            _ => leaf(self),
        }
    }

    pub fn renamed(&self, rename: &impl Fn(Var) -> Var) -> Formula {
        self.rewritten(&|leaf| match leaf {
            Formula::Atom { positive, predicate, arguments } => Formula::Atom {
                positive: *positive,
                predicate: *predicate,
                arguments: arguments.iter().copied().map(rename).collect(),
            },
            Formula::Test(condition) => Formula::test(condition.renamed(rename)),
            other => other.clone(),
        })
    }

    /// The formula with the variables of `from` replaced by those of `to`.
    pub fn applied(&self, from: &[Var], to: &[Var]) -> Formula {
        self.renamed(&|variable| from.iter().position(|own| *own == variable).map_or(variable, |at| to[at]))
    }

    /// Whether `test` holds for the formula or for any part of it.
    pub fn contains(&self, test: &mut impl FnMut(&Formula) -> bool) -> bool {
        test(self)
            || match self {
                Formula::All(parts) | Formula::Any(parts) => parts.iter().any(|part| part.contains(test)),
                Formula::Exists { body, .. } => body.contains(test),
                _ => false,
            }
    }

    /// In ascending order. A variable that is bound in a formula is not also free in it.
    pub fn free_variables(&self) -> Vec<Var> {
        let (mut used, mut bound) = (Vec::new(), Vec::new());
        self.contains(&mut |part| {
            match part {
                Formula::Atom { arguments, .. } => used.extend(arguments),
                Formula::Test(condition) => condition.visit(&mut |mention| {
                    used.extend(if let Mention::Variable(variable) = mention { Some(variable) } else { None })
                }),
                Formula::Exists { variables, .. } => bound.extend(variables),
                _ => {}
            }
            false
        });
        used.sort_unstable();
        used.dedup();
        bound.sort_unstable();
        used.retain(|variable: &Var| bound.binary_search(variable).is_err());
        used
    }
}
