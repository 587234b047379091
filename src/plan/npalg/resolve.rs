//! Goes through a program's statements, and keeps its three name spaces.

use std::ops::RangeInclusive;
use std::rc::Rc;

use indexmap::IndexMap;

use super::algebra::{Goal, NodeId, Op, Query, Schema, too_large};
use super::instance::position_names;
use super::sugar::SUGAR;
use crate::base::error::plural;
use crate::base::{Budget, Datum, Error, Result, Span, limits};
use crate::database::{Database, Rows};
use crate::plan::Parameters;
use crate::syntax::Name;
use crate::syntax::npalg::tree::{Expr, ExprKind, Guess, Shape, Statement};

/// How much of the instance a command needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Data {
    Required,
    /// A table that `Input` describes may be missing.
    Optional,
    /// As `Optional`, and no rows are read.
    Skipped,
}

#[derive(Clone, Default)]
pub struct Attribute {
    pub name: Option<Rc<str>>,
    /// The relations under whose names it can be qualified, in lower case.
    pub relations: Vec<Rc<str>>,
}

/// An operator with the names of its attributes.
#[derive(Clone)]
pub struct Typed {
    pub node: NodeId,
    pub attributes: Vec<Attribute>,
    /// For a union of mixed arities, what to say if more than its emptiness is asked for.
    pub mixed: Option<Error>,
}

pub enum Entry {
    Relation(Typed),
    /// The ranges of the indices, and the members with the last index running fastest.
    Family(Vec<RangeInclusive<i64>>, Vec<Typed>),
}

pub struct Resolver<'a> {
    pub query: Query,
    /// By lower-case name: the name as declared, and its meaning.
    pub relations: IndexMap<String, (String, Entry)>,
    pub definitions: IndexMap<String, (&'a Name, &'a [Name], &'a Expr)>,
    pub parameters: IndexMap<String, Datum>,
    pub given: &'a Parameters,
    /// The definitions being expanded, each with its arguments.
    pub calls: Vec<(String, IndexMap<String, Typed>)>,
    pub indices: Vec<(String, i64)>,
    pub steps: usize,
    pub depth: usize,
    pub program: &'a [Statement],
    pub budget: &'a Budget,
    pub warnings: Vec<Error>,
    /// Where errors about the program as a whole point.
    pub start: Span,
}

pub fn check_distinct(names: &[Name]) -> Result<()> {
    let mut seen = rustc_hash::FxHashSet::default();
    match names.iter().find(|name| !seen.insert(name.key())) {
        Some(name) => Err(Error::input(format!("the name `{}` is already in this list", name.text)).at(name.span)),
        None => Ok(()),
    }
}

/// The query and its warnings. `start` is the beginning of the program's last file.
pub fn resolve(
    program: &[Statement],
    start: Span,
    given: &Parameters,
    database: &mut dyn Database,
    data: Data,
    budget: &Budget,
) -> Result<(Query, Vec<Error>)> {
    let mut resolver = Resolver::new(program, start, given, budget)?;
    resolver.load_instance(program, database, data)?;
    let mut returned = None;
    for statement in program {
        match statement {
            Statement::Data { .. } | Statement::Input(_) | Statement::Param { .. } => {}
            Statement::Guess(guesses) => guesses.iter().try_for_each(|guess| resolver.guess(guess))?,
            Statement::Assign { name, attributes, value } => resolver.assign(name, attributes, value)?,
            Statement::Def { name, parameters, body } => resolver.define(name, parameters, body)?,
            Statement::Objective { maximize, counted } => {
                let counted = resolver.relation(counted)?.node;
                resolver.query.objectives.push((*maximize, counted));
            }
            Statement::Return(relations) => returned.get_or_insert_with(Vec::new).extend(relations),
            Statement::Sentence { guesses, formula } => {
                guesses.iter().try_for_each(|guess| resolver.guess(guess))?;
                resolver.sentence(formula)?;
                if data == Data::Required && resolver.query.dom.cells.is_empty() {
                    return Err(Error::input(
                        "the domain is empty: a sentence needs at least one constant in the data",
                    )
                    .at(formula.span));
                }
            }
        }
    }
    if resolver.query.goal.is_none() {
        return Err(Error::input("the query defines neither FAIL nor FOUND")
            .at(start)
            .hint("end it with `FAIL = …;`, the relation that a solution leaves empty"));
    }
    resolver.query.outputs = match returned {
        Some(relations) => resolver.outputs(&relations)?,
        None => resolver
            .query
            .guesses
            .iter()
            .map(|guess| Schema { name: guess.name.clone(), attributes: guess.attributes.clone(), node: guess.node })
            .collect(),
    };
    resolver.warnings.extend(unused_parts(&resolver.query));
    Ok((resolver.query, resolver.warnings))
}

/// A warning for each relation that is named as a part of the goal, but that nothing uses.
fn unused_parts(query: &Query) -> impl Iterator<Item = Error> {
    let roots = query.objectives.iter().map(|own| own.1).chain(query.outputs.iter().map(|own| own.node));
    let used: rustc_hash::FxHashSet<NodeId> = query.ids().flat_map(|id| query[id].op.operands()).chain(roots).collect();
    query.ids().filter(move |id| !used.contains(id)).filter_map(|id| {
        let Op::Named(name, _) = &query[id].op else { return None };
        let goal = ["FAIL", "FOUND"]
            .into_iter()
            .find(|goal| name.len() > goal.len() && name.to_uppercase().starts_with(goal))?;
        let warning = Error::input(format!("`{name}` is never used, so it constrains nothing")).at(query[id].span);
        Some(warning.hint(format!("add it to {goal}, as in `{goal} = … union {name}`")))
    })
}

/// The inline data of a program, as tables for conSQL.
pub fn inline_tables(program: &[Statement], given: &Parameters, budget: &Budget) -> Result<Vec<Rows>> {
    let resolver = Resolver::new(program, Span::default(), given, budget)?;
    let table = |statement: &Statement| {
        let Statement::Data { name, attributes, items } = statement else { return None };
        let rows = resolver.inline_relation(name, attributes, items);
        Some(
            rows.map(|rows| Rows::inferred(&rows.name, rows.columns.into_iter().map(|column| column.name), rows.cells)),
        )
    };
    program.iter().filter_map(table).collect()
}

impl<'a> Resolver<'a> {
    fn new(program: &'a [Statement], start: Span, given: &'a Parameters, budget: &'a Budget) -> Result<Self> {
        let (query, relations, definitions, parameters, calls, indices, warnings) = Default::default();
        let mut resolver = Self {
            query,
            relations,
            definitions,
            parameters,
            given,
            calls,
            indices,
            steps: 0,
            depth: 0,
            program,
            budget,
            warnings,
            start,
        };
        for statement in program {
            let Statement::Param { name, value } = statement else { continue };
            let value = match given.get(&name.text) {
                None => resolver.integer(value)?,
                Some(Datum::Int(n)) => n,
                Some(other) => {
                    return Err(Error::input(format!(
                        "the parameter `{}` is an integer, but -D sets it to {other}",
                        name.text
                    ))
                    .at(name.span));
                }
            };
            if resolver.parameters.insert(name.key(), Datum::Int(value)).is_some() {
                return Err(Error::input(format!("the parameter `{}` is already defined", name.text)).at(name.span));
            }
        }
        Ok(resolver)
    }

    /// Counts a step of expansion.
    pub(super) fn step(&mut self, span: Span) -> Result<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(4096) {
            self.budget.check()?;
        }
        if self.steps > 4 * limits::EXPANSION { Err(too_large(span)) } else { Ok(()) }
    }

    fn declare(&mut self, name: &Name, entry: Entry) -> Result<()> {
        let cause = match self.relations.insert(name.key(), (name.text.clone(), entry)) {
            _ if name.key() == "dom" => "the set of all constants",
            Some((_, Entry::Relation(known))) if matches!(self.query[known.node].op, Op::Data(_)) => {
                "a relation of the data"
            }
            Some(_) => "defined",
            None => return Ok(()),
        };
        Err(Error::input(format!("`{}` is already {cause}", name.text)).at(name.span))
    }

    fn leaf(&mut self, op: Op, name: &Name, attributes: &[String]) -> Result<Typed> {
        let relation: Rc<str> = name.key().into();
        let attribute = |(name, unnamed): (&String, String)| Attribute {
            name: (*name != unnamed).then(|| name.as_str().into()),
            relations: vec![relation.clone()],
        };
        let attributes = attributes.iter().zip(position_names(attributes.len())).map(attribute).collect();
        Ok(Typed { node: self.query.add(op, name.span)?, attributes, mixed: None })
    }

    pub(super) fn declare_data(&mut self, name: &Name, rows: Rows) -> Result<()> {
        let attributes: Vec<String> = rows.columns.iter().map(|column| column.name.clone()).collect();
        self.query.relations.push(Rc::new(rows));
        let typed = self.leaf(Op::Data(self.query.relations.len() - 1), name, &attributes)?;
        self.declare(name, Entry::Relation(typed))
    }

    fn guess(&mut self, guess: &Guess) -> Result<()> {
        let attributes = match &guess.shape {
            Shape::Arity(arity) => position_names(self.exponent(arity, "an arity")?),
            Shape::Attributes(names) => {
                check_distinct(names).map(|()| names.iter().map(|name| name.text.clone()).collect())?
            }
        };
        let ranges = guess.family.iter().map(|bounds| self.range(bounds)).collect::<Result<Vec<_>>>()?;
        if ranges.iter().map(|range| (*range.end() as f64 - *range.start() as f64 + 1.0).max(0.0)).product::<f64>()
            > limits::EXPANSION as f64
        {
            return Err(too_large(guess.name.span));
        }
        let mut members = Vec::new();
        for name in member_names(&guess.name.text, &ranges) {
            let placeholder = self.query.add(Op::Dom, guess.name.span)?;
            self.query.guesses.push(Schema { name, attributes: attributes.clone(), node: placeholder });
            let index = self.query.guesses.len() - 1;
            members.push(self.leaf(Op::Guess(index), &guess.name, &attributes)?);
            self.query.guesses[index].node = members[members.len() - 1].node;
        }
        let entry =
            if ranges.is_empty() { Entry::Relation(members.swap_remove(0)) } else { Entry::Family(ranges, members) };
        self.declare(&guess.name, entry)
    }

    fn assign(&mut self, name: &Name, attributes: &Option<Vec<Name>>, value: &Expr) -> Result<()> {
        let mut typed = if attributes.is_some() { self.relation(value)? } else { self.expr(value)? };
        if let Some(names) = attributes {
            check_distinct(names)?;
            if names.len() != typed.attributes.len() {
                let message = format!(
                    "arity mismatch: `{}` names {}, but its expression has {}",
                    name.text,
                    plural(names.len(), "attribute"),
                    typed.attributes.len()
                );
                return Err(Error::input(message).at(name.span));
            }
            typed.attributes = names
                .iter()
                .map(|name| Attribute { name: Some(name.text.as_str().into()), relations: Vec::new() })
                .collect();
        }
        let relation: Rc<str> = name.key().into();
        for attribute in &mut typed.attributes {
            // The attribute's own relation and the latest name are enough, and keep long chains of names cheap.
            attribute.relations.truncate(1);
            attribute.relations.push(relation.clone());
        }
        typed.node = self.query.add(Op::Named(name.text.clone(), typed.node), name.span)?;
        let node = typed.node;
        self.declare(name, Entry::Relation(typed))?;
        match name.key().as_str() {
            "fail" => self.set_goal(Goal::Fail(node), name.span),
            "found" => self.set_goal(Goal::Found(node), name.span),
            _ => Ok(()),
        }
    }

    pub(super) fn set_goal(&mut self, goal: Goal, span: Span) -> Result<()> {
        match self.query.goal.replace(goal) {
            Some(_) => {
                Err(Error::input("the program already has its goal: it takes one FAIL, one FOUND or one sentence")
                    .at(span))
            }
            None => Ok(()),
        }
    }

    fn define(&mut self, name: &'a Name, parameters: &'a [Name], body: &'a Expr) -> Result<()> {
        check_distinct(parameters)?;
        if SUGAR.iter().any(|sugar| sugar.eq_ignore_ascii_case(&name.text))
            || self.definitions.contains_key(&name.key())
        {
            return Err(Error::input(format!("`{}` is already defined", name.text)).at(name.span));
        }
        self.check_calls(body, name)?;
        self.definitions.insert(name.key(), (name, parameters, body));
        Ok(())
    }

    fn outputs(&mut self, relations: &[&Expr]) -> Result<Vec<Schema>> {
        let mut outputs: Vec<Schema> = Vec::new();
        for relation in relations {
            let members = match &*relation.kind {
                ExprKind::Name(name) if matches!(self.relations.get(&name.key()), Some((_, Entry::Family(..)))) => {
                    self.family(name)?
                }
                _ => self.arguments(std::slice::from_ref(relation))?,
            };
            for typed in members {
                let name = match &self.query[typed.node].op {
                    Op::Named(name, _) => name.clone(),
                    Op::Data(relation) => self.query.relations[*relation].name.clone(),
                    Op::Guess(guess) => self.query.guesses[*guess].name.clone(),
                    _ => "DOM".to_owned(),
                };
                let mut attributes: Vec<String> = Vec::new();
                for (attribute, position) in typed.attributes.iter().zip(position_names(typed.attributes.len())) {
                    let own = attribute
                        .name
                        .as_ref()
                        .filter(|own| !attributes.iter().any(|earlier| earlier.eq_ignore_ascii_case(own)));
                    attributes.push(own.map_or(position, |own| own.to_string()));
                }
                if outputs.iter().all(|output| output.name != name) {
                    outputs.push(Schema { name, attributes, node: typed.node });
                }
            }
        }
        Ok(outputs)
    }
}

/// `Q[1]`, `Q[2]`, … or just `Q` if there are no indices.
fn member_names(family: &str, ranges: &[RangeInclusive<i64>]) -> Vec<String> {
    if ranges.iter().any(RangeInclusive::is_empty) {
        return Vec::new();
    }
    let mut indices = vec![String::new()];
    for range in ranges {
        indices =
            indices.iter().flat_map(|prefix| range.clone().map(move |index| format!("{prefix},{index}"))).collect();
    }
    indices
        .iter()
        .map(|list| list.strip_prefix(',').map_or(family.to_owned(), |list| format!("{family}[{list}]")))
        .collect()
}
