//! Resolves relational expressions: checks arities, and turns attribute names into positions.

use super::algebra::{NodeId, Op};
use super::conditions::{Operands, find_attribute};
use super::resolve::{Attribute, Entry, Resolver, Typed};
use super::sugar::SUGAR;
use crate::base::error::plural;
use crate::base::{Error, Result, Span, limits};
use crate::plan::{Cond, Var};
use crate::syntax::Name;
use crate::syntax::npalg::tree::{Binary, Bounds, Expr, ExprKind, Statement, Term};

impl Typed {
    /// For an operator that needs tuples of one arity.
    fn uniform(self) -> Result<Typed> {
        self.mixed.clone().map_or(Ok(self), Err)
    }
}

pub fn arity_mismatch(operator: &str, left: usize, right: usize, span: Span) -> Error {
    Error::input(format!(
        "arity mismatch in `{operator}`: one operand has {}, and the other has {right}",
        plural(left, "attribute")
    ))
    .at(span)
}

impl Resolver<'_> {
    pub(super) fn typed(&mut self, op: Op, attributes: Vec<Attribute>, span: Span) -> Result<Typed> {
        Ok(Typed { node: self.query.add(op, span)?, attributes, mixed: None })
    }

    /// An expression whose tuples all have one arity.
    pub(super) fn relation(&mut self, expr: &Expr) -> Result<Typed> {
        self.expr(expr)?.uniform()
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Result<Typed> {
        self.step(expr.span)?;
        if self.depth > 2 * limits::NESTING {
            return Err(Error::limit(format!(
                "with its definitions expanded, the nesting is deeper than the limit of {} levels",
                2 * limits::NESTING
            ))
            .at(expr.span));
        }
        self.depth += 1;
        let typed = self.operator(expr);
        self.depth -= 1;
        typed
    }

    fn operator(&mut self, expr: &Expr) -> Result<Typed> {
        let span = expr.span;
        match &*expr.kind {
            ExprKind::Name(name) => self.named(name),
            ExprKind::Member(name, indices) => self.member(name, indices, span),
            ExprKind::Family(name) => Err(Error::input(format!(
                "`{}[*]` stands for several relations, so it can only be an argument",
                name.text
            ))
            .at(span)),
            ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ExprKind::Select(condition, input) => {
                let input = self.relation(input)?;
                let condition = self.condition(condition, Operands::One(&input.attributes))?;
                self.typed(Op::Select(condition, input.node), input.attributes, span)
            }
            ExprKind::Project(attributes, input) => {
                let input = self.relation(input)?;
                let columns = attributes
                    .iter()
                    .map(|attribute| find_attribute(attribute, &input.attributes))
                    .collect::<Result<Vec<_>>>()?;
                let attributes = columns.iter().map(|&column| input.attributes[column].clone()).collect();
                Ok(Typed { node: self.query.project(columns, input.node, span)?, attributes, mixed: None })
            }
            ExprKind::Rename(pairs, input) => {
                let input = self.relation(input)?;
                let (mut renamed, mut done) = (input.clone(), Vec::new());
                for (attribute, name) in pairs {
                    let column = find_attribute(attribute, &input.attributes)?;
                    if done.contains(&column) {
                        return Err(Error::input("this attribute is already renamed").at(attribute.span));
                    }
                    done.push(column);
                    renamed.attributes[column].name = Some(name.text.as_str().into());
                }
                Ok(renamed)
            }
            ExprKind::Indexed { union, indices, filter, body } => {
                self.indexed(*union, indices, filter.as_ref(), body, span)
            }
            ExprKind::Power(base, exponent) => {
                let (base, exponent) = (self.relation(base)?, self.exponent(exponent, "an exponent")?);
                let node = self.query.add(Op::Product(vec![base.node; exponent]), span)?;
                Ok(Typed { node, attributes: vec![base.attributes; exponent].concat(), mixed: None })
            }
            ExprKind::Chain(first, links) => {
                let mut left = self.expr(first)?;
                let same = |a: &(Binary, Span, Expr), b: &(Binary, Span, Expr)| {
                    matches!(
                        (&a.0, &b.0),
                        (Binary::Union, Binary::Union)
                            | (Binary::Intersect, Binary::Intersect)
                            | (Binary::Difference, Binary::Difference)
                    )
                };
                for run in links.chunk_by(same) {
                    let operands = run
                        .iter()
                        .map(|(_, at, operand)| Ok((self.expr(operand)?, *at)))
                        .collect::<Result<Vec<_>>>()?;
                    left = self.binary(&run[0].0, left, operands, span)?;
                }
                Ok(left)
            }
        }
    }

    fn entry(&self, name: &Name) -> Result<&Entry> {
        self.relations.get(&name.key()).map(|(_, entry)| entry).ok_or_else(|| {
            let later = self.program.iter().any(|statement| match statement {
                Statement::Assign { name: defined, .. } => defined.key() == name.key(),
                Statement::Guess(guesses) => guesses.iter().any(|guess| guess.name.key() == name.key()),
                _ => false,
            });
            let error = Error::input(format!("unknown relation `{}`", name.text)).at(name.span);
            match later {
                true => error.hint("a relation must be defined before it is used"),
                false => {
                    let known =
                        Vec::from_iter(self.relations.values().map(|own| own.0.clone()).chain(["DOM".to_owned()]));
                    let is_plain = crate::syntax::npalg::is_plain_name;
                    error.among(&name.text, "relations", &known, |own| {
                        if is_plain(own) { own.to_owned() } else { format!("`{own}`") }
                    })
                }
            }
        })
    }

    pub(super) fn named(&mut self, name: &Name) -> Result<Typed> {
        if let Some(argument) = self.calls.last().and_then(|(_, arguments)| arguments.get(&name.key())) {
            return Ok(argument.clone());
        }
        if name.key() == "dom" {
            return self.typed(Op::Dom, vec![Attribute { name: None, relations: vec!["dom".into()] }], name.span);
        }
        match self.entry(name)? {
            Entry::Relation(typed) => Ok(typed.clone()),
            Entry::Family(..) => {
                Err(Error::input(format!("`{0}` is a family, and needs an index, as in `{0}[1]`", name.text))
                    .at(name.span))
            }
        }
    }

    fn family_entry(&self, name: &Name) -> Result<(&[std::ops::RangeInclusive<i64>], &[Typed])> {
        match self.entry(name)? {
            Entry::Family(ranges, members) => Ok((ranges, members)),
            Entry::Relation(_) => {
                Err(Error::input(format!("`{}` is not a family, so it takes no index", name.text)).at(name.span))
            }
        }
    }

    pub(super) fn family(&self, name: &Name) -> Result<Vec<Typed>> {
        Ok(self.family_entry(name)?.1.to_vec())
    }

    fn member(&self, name: &Name, indices: &[Term], span: Span) -> Result<Typed> {
        let (ranges, members) = self.family_entry(name)?;
        if indices.len() != ranges.len() {
            return Err(Error::input(format!(
                "the family `{}` takes {} for its index, not {}",
                name.text,
                plural(ranges.len(), "value"),
                indices.len()
            ))
            .at(span));
        }
        let mut position = 0_i128;
        for (index, range) in indices.iter().zip(ranges) {
            let (value, first, last) = (self.integer(index)?, *range.start(), *range.end());
            if !range.contains(&value) {
                return Err(Error::input(format!(
                    "the index {value} is outside the range {first}..{last} of the family `{}`",
                    name.text
                ))
                .at(index.span));
            }
            position = position
                .saturating_mul(i128::from(last) - i128::from(first) + 1)
                .saturating_add(i128::from(value) - i128::from(first));
        }
        Ok(members[position as usize].clone())
    }

    /// With each `Q[*]` spread out.
    pub(super) fn arguments<E: std::borrow::Borrow<Expr>>(&mut self, arguments: &[E]) -> Result<Vec<Typed>> {
        let mut all = Vec::new();
        for argument in arguments {
            match &*argument.borrow().kind {
                ExprKind::Family(name) => all.extend(self.family(name)?),
                _ => all.push(self.relation(argument.borrow())?),
            }
        }
        Ok(all)
    }

    fn unknown_call(&self, name: &Name) -> Error {
        let known = self.definitions.values().map(|(name, ..)| name.text.as_str()).chain(SUGAR.iter().copied());
        let error = Error::input(format!("unknown function `{}`", name.text)).at(name.span);
        match ["select", "project", "rename"].contains(&name.key().as_str()) {
            true => error.hint(format!("write `{}[…](relation)`", name.key())),
            false => error.suggest(&name.text, known),
        }
    }

    /// A definition may call only sugar and earlier definitions, which rules out recursion.
    pub(super) fn check_calls(&self, body: &Expr, own: &Name) -> Result<()> {
        let inner: Vec<&Expr> = match &*body.kind {
            ExprKind::Call(name, _) if name.key() == own.key() => {
                return Err(Error::input(format!("`{}` is recursive, and a definition allows no recursion", own.text))
                    .at(name.span));
            }
            ExprKind::Call(name, _)
                if !self.definitions.contains_key(&name.key())
                    && !SUGAR.iter().any(|sugar| sugar.eq_ignore_ascii_case(&name.text)) =>
            {
                return Err(self.unknown_call(name));
            }
            ExprKind::Call(_, arguments) => arguments.iter().collect(),
            ExprKind::Select(_, input) | ExprKind::Project(_, input) | ExprKind::Rename(_, input) => vec![input],
            ExprKind::Indexed { body, .. } | ExprKind::Power(body, _) => vec![body],
            ExprKind::Chain(first, links) => links.iter().map(|link| &link.2).chain([first]).collect(),
            ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Family(_) => Vec::new(),
        };
        inner.into_iter().try_for_each(|expr| self.check_calls(expr, own))
    }

    fn call(&mut self, name: &Name, arguments: &[Expr], span: Span) -> Result<Typed> {
        let Some(&(_, parameters, body)) = self.definitions.get(&name.key()) else {
            let sugar = SUGAR
                .iter()
                .find(|sugar| sugar.eq_ignore_ascii_case(&name.text))
                .ok_or_else(|| self.unknown_call(name))?;
            let arguments = self.arguments(arguments)?;
            return self.sugar(sugar, &arguments, span);
        };
        let mut arguments = self.arguments(arguments)?;
        if arguments.len() != parameters.len() {
            return Err(Error::input(format!(
                "`{}` takes {}, but has {}",
                name.text,
                plural(parameters.len(), "argument"),
                arguments.len()
            ))
            .at(span));
        }
        for (argument, parameter) in arguments.iter_mut().zip(parameters) {
            for attribute in &mut argument.attributes {
                attribute.relations.truncate(1);
                attribute.relations.push(parameter.key().into());
            }
        }
        self.calls.push((name.key(), parameters.iter().map(Name::key).zip(arguments).collect()));
        let outer_indices = std::mem::take(&mut self.indices);
        let typed = self.expr(body);
        self.indices = outer_indices;
        self.calls.pop();
        typed
    }

    fn indexed(
        &mut self,
        union: bool,
        indices: &[(Name, Bounds)],
        filter: Option<&Term>,
        body: &Expr,
        span: Span,
    ) -> Result<Typed> {
        let mut terms = Vec::new();
        self.gather(indices, filter, body, &mut terms)?;
        if !terms.is_empty() {
            let first = terms.remove(0).0;
            return self.binary(if union { &Binary::Union } else { &Binary::Intersect }, first, terms, span);
        }
        // No index qualifies. The body still gives the arity, where it makes sense for the first indices.
        let outer = self.indices.len();
        for (name, bounds) in indices {
            let first = self.integer(&bounds[0])?;
            self.indices.push((name.key(), first));
        }
        let mut shape = self.expr(body).map(|typed| typed.attributes);
        if shape.is_err() {
            self.indices[outer..].iter_mut().for_each(|index| index.1 = 1);
            shape = self.expr(body).map(|typed| typed.attributes);
        }
        self.indices.truncate(outer);
        let attributes = shape.unwrap_or_else(|_| vec![Attribute::default()]);
        let all = self.query.dom_power(attributes.len(), span)?;
        self.typed(Op::Select(Cond::constant(!union), all), attributes, span)
    }

    fn gather(
        &mut self,
        indices: &[(Name, Bounds)],
        filter: Option<&Term>,
        body: &Expr,
        terms: &mut Vec<(Typed, Span)>,
    ) -> Result<()> {
        let Some(((name, bounds), rest)) = indices.split_first() else {
            if filter.map_or(Ok(true), |filter| self.holds(filter))? {
                terms.push((self.expr(body)?, body.span));
            }
            return Ok(());
        };
        self.range(bounds)?.try_for_each(|value| {
            self.step(name.span)?;
            self.indices.push((name.key(), value));
            let gathered = self.gather(rest, filter, body, terms);
            self.indices.pop();
            gathered
        })
    }

    /// `left` and then each of `rest` under one operator. Only the set operators come with several.
    fn binary(&mut self, operator: &Binary, left: Typed, mut rest: Vec<(Typed, Span)>, span: Span) -> Result<Typed> {
        let arity = left.attributes.len();
        let mismatch = |word| {
            rest.iter()
                .find(|(right, _)| right.attributes.len() != arity)
                .map(|(right, at)| arity_mismatch(word, arity, right.attributes.len(), *at))
        };
        let inner =
            [&left].into_iter().chain(rest.iter().map(|(right, _)| right)).find_map(|typed| typed.mixed.clone());
        let rights: Vec<NodeId> = rest.iter().map(|(right, _)| right.node).collect();
        let all = [&[left.node], &rights[..]].concat();
        let op = match (operator, inner) {
            (Binary::Union, inner) => {
                let mixed = inner.or(mismatch("union").map(|error| {
                    error.hint("operands of different arity can be united only on the way to FAIL or FOUND")
                }));
                return Ok(Typed { mixed, ..self.typed(Op::Union(all), left.attributes, span)? });
            }
            (_, Some(mixed)) => return Err(mixed),
            (Binary::Intersect, _) => mismatch("intersect").map_or(Ok(Op::Intersect(all)), Err)?,
            (Binary::Difference, _) => {
                mismatch("-").map_or(Ok(()), Err)?;
                Op::Difference(
                    left.node,
                    if let [only] = rights[..] { only } else { self.query.add(Op::Union(rights), span)? },
                )
            }
            (Binary::SymmetricDifference, _) => {
                mismatch("symdiff").map_or(Ok(()), Err)?;
                self.symmetric_difference(left.node, rights[0], span)?
            }
            (Binary::Divide, _) => return self.divide(left, &rest[0].0, rest[0].1),
            (Binary::Join(None), _) => return self.natural_join(left, &rest[0].0, rest[0].1),
            (Binary::Product | Binary::Join(Some(_)), _) => {
                let (right, _) = rest.swap_remove(0);
                let mut op = Op::Product(all);
                if let Binary::Join(Some(condition)) = operator {
                    op = Op::Select(
                        self.condition(condition, Operands::Two(&left.attributes, &right.attributes))?,
                        self.query.add(op, span)?,
                    );
                }
                return self.typed(op, [left.attributes, right.attributes].concat(), span);
            }
        };
        self.typed(op, left.attributes, span)
    }

    pub(super) fn symmetric_difference(&mut self, a: NodeId, b: NodeId, span: Span) -> Result<Op> {
        Ok(Op::Union(vec![self.query.add(Op::Difference(a, b), span)?, self.query.add(Op::Difference(b, a), span)?]))
    }

    fn natural_join(&mut self, left: Typed, right: &Typed, span: Span) -> Result<Typed> {
        let (own, other, arity) = (names(&left), names(right), left.attributes.len());
        let (mut attributes, mut kept, mut equalities) = (left.attributes, Vec::from_iter(0..arity), Vec::new());
        for (column, name) in other.iter().enumerate() {
            match position_of(name, &own, span)? {
                Some(partner) => {
                    position_of(name, &other, span)?;
                    equalities.push(Cond::equal(Var(partner as u32), Var((arity + column) as u32)));
                    attributes[partner].relations.extend(right.attributes[column].relations.iter().take(2).cloned());
                }
                None => {
                    kept.push(arity + column);
                    attributes.push(right.attributes[column].clone());
                }
            }
        }
        if equalities.is_empty() && !self.warnings.iter().any(|warning| warning.span() == Some(span)) {
            let warning =
                Error::input("the operands of this join have no attribute name in common, so it is a product");
            self.warnings.push(warning.at(span).hint("write `*` for a product, or `join[condition]`"));
        }
        let product = self.query.add(Op::Product(vec![left.node, right.node]), span)?;
        let selected = self.query.add(Op::Select(Cond::all(equalities), product), span)?;
        Ok(Typed { node: self.query.project(kept, selected, span)?, attributes, mixed: None })
    }

    fn divide(&mut self, dividend: Typed, divisor: &Typed, span: Span) -> Result<Typed> {
        let (arity, taken) = (dividend.attributes.len(), divisor.attributes.len());
        if taken >= arity {
            return Err(Error::input(format!(
                "arity mismatch in `/`: the divisor has {}, and must have fewer than the dividend's {arity}",
                plural(taken, "attribute")
            ))
            .at(span));
        }
        let (own, other) = (names(&dividend), names(divisor));
        let find = |(name, attribute): (&String, &Attribute)| {
            position_of(name, &other, span)?;
            position_of(name, &own, span)?.filter(|_| attribute.name.is_some()).ok_or_else(|| match attribute.name {
                Some(_) => Error::input(format!("the dividend has no attribute `{name}`, which the divisor names"))
                    .at(span)
                    .suggest(name, &own),
                None => Error::input("a divisor must name all of its attributes or none").at(span),
            })
        };
        let columns: Vec<usize> = match divisor.attributes.iter().any(|attribute| attribute.name.is_some()) {
            true => other.iter().zip(&divisor.attributes).map(find).collect::<Result<_>>()?,
            false => (arity - taken..arity).collect(),
        };
        let attributes = (0..arity)
            .filter(|column| !columns.contains(column))
            .map(|column| dividend.attributes[column].clone())
            .collect();
        self.typed(Op::Divide { dividend: dividend.node, divisor: divisor.node, columns }, attributes, span)
    }
}

/// In lower case; an unnamed attribute is called `$i`.
fn names(typed: &Typed) -> Vec<String> {
    let name = |(at, attribute): (usize, &Attribute)| {
        attribute.name.as_ref().map_or(format!("${}", at + 1), |name| name.to_lowercase())
    };
    typed.attributes.iter().enumerate().map(name).collect()
}

fn position_of(name: &str, names: &[String], span: Span) -> Result<Option<usize>> {
    if names.iter().filter(|other| *other == name).count() > 1 {
        return Err(Error::input(format!("the attribute name `{name}` is ambiguous: an operand has it twice"))
            .at(span)
            .hint("rename one of them"));
    }
    Ok(names.iter().position(|other| other == name))
}
