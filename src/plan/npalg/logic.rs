//! The paper's translation of a sentence into NP-Alg, carried on to any nesting of quantifiers.
//!
//! A formula becomes the relation of the values of its free variables that make it true. A closed formula gets one
//! attribute on which nothing depends, so that it is `DOM` or empty.

use super::algebra::{Goal, NodeId, Op};
use super::fragment;
use super::resolve::{Resolver, check_distinct};
use crate::base::error::plural;
use crate::base::{Comparison, Error, Result, Span};
use crate::plan::{Cond, Scalar, Var};
use crate::syntax::Name;
use crate::syntax::npalg::tree::{Argument, Formula, FormulaKind};

/// A variable is its position in the stack of quantifiers.
type Variable = usize;
const IDLE: Variable = usize::MAX;

#[derive(Clone)]
struct Extension {
    node: NodeId,
    variables: Vec<Variable>,
}

impl Resolver<'_> {
    pub(super) fn sentence(&mut self, formula: &Formula) -> Result<()> {
        let (mut scope, mut matrix, span) = (Vec::new(), formula, formula.span);
        while let FormulaKind::Quantified { universal: true, variables, body } = &*matrix.kind {
            check_distinct(variables)?;
            scope.extend(variables);
            matrix = body;
        }
        let universal: Vec<Variable> = if scope.is_empty() { vec![IDLE] } else { (0..scope.len()).collect() };
        let extension = self.formula(matrix, &mut scope)?;
        let phi = self.arrange(extension, &universal, span)?.node;
        let phi = self.helper("PHI", phi, span)?;
        let fail = self.query.complement(phi, span)?;
        let fail = self.query.add(Op::Named("FAIL".to_owned(), fail), span)?;
        let is_guess = |name: &Name| self.query.guesses.iter().any(|guess| guess.name.to_lowercase() == name.key());
        self.query.sentence = Some(fragment::of_sentence(&self.query, formula, &is_guess));
        self.set_goal(Goal::Fail(fail), span)
    }

    /// Names a relation, clear of the user's names, so that the printed translation can refer to it.
    fn helper(&mut self, stem: &str, node: NodeId, span: Span) -> Result<NodeId> {
        let mut name = stem.to_owned();
        while self.relations.contains_key(&name.to_lowercase()) {
            name.push('_');
        }
        self.query.add(Op::Named(name, node), span)
    }

    fn formula<'f>(&mut self, formula: &'f Formula, scope: &mut Vec<&'f Name>) -> Result<Extension> {
        let span = formula.span;
        self.step(span)?;
        if let FormulaKind::Quantified { universal, variables, body } = &*formula.kind {
            check_distinct(variables)?;
            let outer = scope.len();
            scope.extend(variables);
            let mut body = self.formula(body, scope)?;
            scope.truncate(outer);
            if *universal {
                body = self.negation(body, span)?;
            }
            let kept: Vec<Variable> = body.variables.iter().copied().filter(|&variable| variable < outer).collect();
            let some = self.arrange(body, &kept, span)?;
            return if *universal { self.negation(some, span) } else { Ok(some) };
        }
        let mut parts =
            formula.kind.children().into_iter().map(|part| self.formula(part, scope)).collect::<Result<Vec<_>>>()?;
        match &*formula.kind {
            FormulaKind::Atom(name, arguments) => self.atom(name, arguments, scope, span),
            FormulaKind::Compare(comparison, left, right) => self.comparison(*comparison, [left, right], scope, span),
            FormulaKind::Not(_) => self.negation(parts.swap_remove(0), span),
            FormulaKind::And(_) => self.combine(Op::Intersect, parts, span),
            FormulaKind::Implies(..) => {
                parts[0] = self.negation(parts[0].clone(), span)?;
                self.combine(Op::Union, parts, span)
            }
            FormulaKind::Iff(..) => {
                for part in &mut parts {
                    part.node = self.helper(&format!("SIDE{}", self.query.ids().len()), part.node, span)?;
                }
                let negated = parts.iter().map(|part| self.negation(part.clone(), span)).collect::<Result<_>>()?;
                let alike =
                    vec![self.combine(Op::Intersect, parts, span)?, self.combine(Op::Intersect, negated, span)?];
                self.combine(Op::Union, alike, span)
            }
            _ => self.combine(Op::Union, parts, span),
        }
    }

    fn negation(&mut self, extension: Extension, span: Span) -> Result<Extension> {
        Ok(Extension { node: self.query.complement(extension.node, span)?, ..extension })
    }

    /// The relation over exactly `wanted`: missing variables range over `DOM`, and the others are projected away.
    fn arrange(&mut self, extension: Extension, wanted: &[Variable], span: Span) -> Result<Extension> {
        let wanted = if wanted.is_empty() { &[IDLE] } else { wanted };
        let Extension { mut node, mut variables } = extension;
        let missing: Vec<Variable> = wanted.iter().copied().filter(|variable| !variables.contains(variable)).collect();
        if !missing.is_empty() {
            let padding = self.query.dom_power(missing.len(), span)?;
            node = self.query.add(Op::Product(vec![node, padding]), span)?;
            variables.extend(missing);
        }
        let columns = wanted.iter().filter_map(|variable| variables.iter().position(|own| own == variable));
        Ok(Extension { node: self.query.project(columns, node, span)?, variables: wanted.to_vec() })
    }

    fn combine(&mut self, operator: fn(Vec<NodeId>) -> Op, parts: Vec<Extension>, span: Span) -> Result<Extension> {
        let mut variables: Vec<Variable> =
            parts.iter().flat_map(|part| part.variables.clone()).filter(|&variable| variable != IDLE).collect();
        variables.sort_unstable();
        variables.dedup();
        let parts = parts.into_iter().map(|part| self.arrange(part, &variables, span)).collect::<Result<Vec<_>>>()?;
        let node = self.query.add(operator(parts.iter().map(|part| part.node).collect()), span)?;
        Ok(Extension { node, variables: parts[0].variables.clone() })
    }

    /// A variable, or else a constant.
    fn argument(&self, argument: &Argument, scope: &[&Name]) -> Result<std::result::Result<Variable, Scalar>> {
        let name = match argument {
            Argument::Constant(value) => return Ok(Err(Scalar::Const(*value))),
            Argument::Name(name) => name,
        };
        let variable = scope.iter().rposition(|bound| bound.key() == name.key()).map(Ok);
        variable.or_else(|| self.constant(name).map(|value| Err(Scalar::Const(value)))).ok_or_else(|| {
            let error =
                Error::input(format!("the variable `{}` is not bound by any quantifier", name.text)).at(name.span);
            error
                .hint("bind it with `forall` or `exists`, or quote it if it is text")
                .suggest(&name.text, scope.iter().map(|name| &name.text))
        })
    }

    fn atom(&mut self, name: &Name, arguments: &[Argument], scope: &[&Name], span: Span) -> Result<Extension> {
        let relation = self.named(name)?;
        if relation.attributes.len() != arguments.len() {
            let message = format!(
                "arity mismatch: `{}` has {}, but here it has {}",
                name.text,
                plural(relation.attributes.len(), "attribute"),
                arguments.len()
            );
            return Err(Error::input(message).at(span));
        }
        let (mut variables, mut conditions) = (Vec::new(), Vec::new());
        for (column, argument) in arguments.iter().enumerate() {
            let meaning = self.argument(argument, scope)?;
            let earlier = meaning.as_ref().ok().and_then(|variable| variables.iter().position(|own| own == variable));
            let equal_to = earlier.map(|at| Scalar::Var(Var(at as u32))).or(meaning.clone().err());
            // A column that is tied to something else gets a variable of its own, which is then projected away.
            variables.push(meaning.ok().filter(|_| equal_to.is_none()).unwrap_or(scope.len() + column));
            conditions
                .extend(equal_to.map(|other| Cond::Compare(Comparison::Eq, Scalar::Var(Var(column as u32)), other)));
        }
        let node = if conditions.is_empty() {
            relation.node
        } else {
            self.query.add(Op::Select(Cond::all(conditions), relation.node), span)?
        };
        let kept: Vec<Variable> = variables.iter().copied().filter(|&variable| variable < scope.len()).collect();
        self.arrange(Extension { node, variables }, &kept, span)
    }

    fn comparison(
        &mut self,
        comparison: Comparison,
        sides: [&Argument; 2],
        scope: &[&Name],
        span: Span,
    ) -> Result<Extension> {
        let mut variables = Vec::new();
        let mut side = |argument| {
            self.argument(argument, scope).map(|meaning| match meaning {
                Ok(variable) => {
                    if !variables.contains(&variable) {
                        variables.push(variable);
                    }
                    Scalar::Var(Var(u32::from(variables[0] != variable)))
                }
                Err(constant) => constant,
            })
        };
        let condition = Cond::Compare(comparison, side(sides[0])?, side(sides[1])?);
        if variables.is_empty() {
            variables.push(IDLE);
        }
        let all = self.query.dom_power(variables.len(), span)?;
        Ok(Extension { node: self.query.add(Op::Select(condition, all), span)?, variables })
    }
}
