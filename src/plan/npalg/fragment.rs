//! Recognises the paper's two polynomial fragments, from the query alone.

use rustc_hash::FxHashMap;

use super::algebra::{Goal, NodeId, Op, Query};
use crate::base::Comparison;
use crate::plan::{Cond, Scalar};
use crate::syntax::Name;
use crate::syntax::npalg::tree::{Argument, Formula, FormulaKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fragment {
    Eaa,
    E1eaa,
    General,
}

impl Fragment {
    pub fn name(self) -> &'static str {
        ["Eaa", "E1e*aa", "general"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Classification {
    pub fragment: Fragment,
    pub reason: String,
}

impl Classification {
    pub fn general(reason: impl Into<String>) -> Self {
        Self { fragment: Fragment::General, reason: reason.into() }
    }
}

fn member(fragment: Fragment) -> Classification {
    let reason = match fragment {
        Fragment::Eaa => {
            "one relation is guessed, and a condition with no quantifier must hold for all pairs of constants; each pair then constrains two atoms, which is 2SAT"
        }
        _ => {
            "one set is guessed, and for some witnesses a condition with no quantifier must hold for all pairs of constants; each choice of the witnesses leaves 2SAT"
        }
    };
    Classification { fragment, reason: reason.to_owned() }
}

fn one_guess(query: &Query) -> Result<(), String> {
    match query.guesses.len() {
        1 => Ok(()),
        count => Err(format!(
            "the query guesses {count} relations, and both fragments guess exactly one; with two sets, 3-colouring can be stated"
        )),
    }
}

fn unary_guess(query: &Query) -> Result<(), String> {
    match query.guesses[0].attributes.len() {
        1 => Ok(()),
        arity => Err(format!(
            "with witnesses the guessed relation must be unary, and it has arity {arity}; a witness in one column would give each constant several bits"
        )),
    }
}

impl Query {
    pub fn classify(&self) -> Classification {
        if !self.objectives.is_empty() {
            return Classification::general(
                "the query has an objective, which can make a 2SAT problem hard: minimum vertex cover has the shape of Eaa",
            );
        }
        self.sentence.clone().unwrap_or_else(|| self.fragment().map_or_else(Classification::general, member))
    }

    fn fragment(&self) -> Result<Fragment, String> {
        one_guess(self)?;
        let Some(Goal::Fail(fail)) = self.goal else {
            return Err("both fragments are stated with FAIL, and the query has FOUND".to_owned());
        };
        let op = |id: NodeId| &self[self.unnamed(id)].op;
        let mut equalities = Equalities { query: self, known: FxHashMap::default() };
        if let Op::Difference(all, phi) = op(fail) {
            if self.dom_exponent(*all) == Some(2) {
                return equalities.of(*phi).map(|_| Fragment::Eaa);
            }
            if let (Op::Dom, Op::Whether(tested)) = (op(*all), op(*phi))
                && let [witnesses] = tested[..]
                && let Op::Divide { dividend, divisor, .. } = op(witnesses)
                && self.dom_exponent(*divisor) == Some(2)
            {
                unary_guess(self)?;
                return equalities.of(*dividend).map(|_| Fragment::E1eaa);
            }
        }
        Err("FAIL has neither the shape `DOM * DOM - PHI` of Eaa nor the shape `empty(PHI / (DOM * DOM))` of E1e*aa"
            .to_owned())
    }

    fn dom_exponent(&self, id: NodeId) -> Option<usize> {
        match &self[self.unnamed(id)].op {
            Op::Dom => Some(1),
            Op::Product(factors) => factors.iter().map(|&factor| self.dom_exponent(factor)).sum(),
            _ => None,
        }
    }
}

/// Checks that an expression hides no quantifier, by tracking which of its attributes are certainly equal.
struct Equalities<'a> {
    query: &'a Query,
    known: FxHashMap<NodeId, Vec<usize>>,
}

/// Each attribute is mapped to the first one that it equals.
fn classes(arity: usize, equal: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    (0..arity).map(|column| (0..column).find(|&earlier| equal(earlier, column)).unwrap_or(column)).collect()
}

fn merge(classes: &mut [usize], a: usize, b: usize) {
    let (low, high) = (classes[a].min(classes[b]), classes[a].max(classes[b]));
    classes.iter_mut().filter(|class| **class == high).for_each(|class| *class = low);
}

impl Equalities<'_> {
    fn of(&mut self, id: NodeId) -> Result<Vec<usize>, String> {
        if let Some(known) = self.known.get(&id) {
            return Ok(known.clone());
        }
        let (node, arity) = (&self.query[id], self.query[id].arity);
        match node.op {
            Op::Divide { .. } => {
                return Err("PHI has a division, which hides a \"for all\" over a further variable".to_owned());
            }
            Op::Clash { .. } | Op::Overlap(_) | Op::Whether(_) | Op::Sizes(..) | Op::Reach { .. } => {
                return Err(
                    "PHI uses `empty` or a `fail…` expression, which hides a quantifier over a further variable"
                        .to_owned(),
                );
            }
            _ => {}
        }
        let mut inputs =
            node.op.operands().into_iter().map(|operand| self.of(operand)).collect::<Result<Vec<_>, _>>()?;
        let found = match &node.op {
            Op::Named(..) | Op::Difference(..) => inputs.swap_remove(0),
            Op::Select(condition, _) => {
                for part in condition.conjuncts() {
                    if let Cond::Compare(Comparison::Eq, Scalar::Var(a), Scalar::Var(b)) = part {
                        merge(&mut inputs[0], a.index(), b.index());
                    }
                }
                inputs.swap_remove(0)
            }
            Op::Project(columns, _) => {
                let input = &inputs[0];
                if let Some(dropped) = input.iter().position(|class| columns.iter().all(|&kept| input[kept] != *class))
                {
                    return Err(format!(
                        "a projection in PHI drops attribute ${}, which is not equated to a kept one; that is a hidden \"exists\", which can be NP-complete",
                        dropped + 1
                    ));
                }
                classes(arity, |a, b| input[columns[a]] == input[columns[b]])
            }
            Op::Product(_) => inputs.iter().fold(Vec::new(), |mut all, factor| {
                let offset = all.len();
                all.extend(factor.iter().map(|class| class + offset));
                all
            }),
            Op::Union(_) => classes(arity, |a, b| inputs.iter().all(|input| input[a] == input[b])),
            _ => inputs.iter().fold(Vec::from_iter(0..arity), |mut all, input| {
                (0..arity).for_each(|column| merge(&mut all, column, input[column]));
                all
            }),
        };
        self.known.insert(id, found.clone());
        Ok(found)
    }
}

pub fn of_sentence(query: &Query, sentence: &Formula, is_guess: &dyn Fn(&Name) -> bool) -> Classification {
    let classify = || {
        one_guess(query)?;
        let (mut matrix, mut bound, mut witnesses) = (sentence, Vec::new(), 0);
        while let FormulaKind::Quantified { universal, variables, body } = &*matrix.kind {
            if !universal && bound.len() > witnesses {
                return Err(
                    "an `exists` follows a `forall`, and with that prefix satisfiability can be stated".to_owned()
                );
            }
            witnesses += if *universal { 0 } else { variables.len() };
            bound.extend(variables.iter().map(Name::key));
            matrix = body;
        }
        if bound.len() - witnesses > 2 {
            return Err(format!(
                "the prefix has {} universal variables, and the fragments allow two; with three, 3SAT can be stated",
                bound.len() - witnesses
            ));
        }
        let mut pending = vec![matrix];
        while let Some(formula) = pending.pop() {
            let is_variable =
                |argument: &Argument| matches!(argument, Argument::Name(name) if bound.contains(&name.key()));
            match &*formula.kind {
                FormulaKind::Quantified { .. } => {
                    return Err(
                        "a quantifier stands inside the formula, and the fragments have all of theirs in the prefix"
                            .to_owned(),
                    );
                }
                FormulaKind::Atom(name, arguments) if is_guess(name) && !arguments.iter().all(is_variable) => {
                    return Err("the guessed relation is applied to a constant, which ties a third atom to every pair"
                        .to_owned());
                }
                other => pending.extend(other.children()),
            }
        }
        if witnesses == 0 { Ok(Fragment::Eaa) } else { unary_guess(query).map(|()| Fragment::E1eaa) }
    };
    classify().map_or_else(Classification::general, member)
}
