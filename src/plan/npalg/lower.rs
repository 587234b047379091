//! Formulas to the plan. A quantifier becomes a join of its positive atoms, and the rest of its body filters that
//! join. Only a variable that no atom binds ranges over `DOM`.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::algebra::{Goal, Query};
use super::formula::{Derived, Formula, Predicate};
use super::fragment::Fragment;
use super::narrow::{Restriction, expand_witnesses};
use super::translate::Translator;
use crate::base::{Comparison, Span};
use crate::plan::*;

/// How many joins one quantifier may be split into, by distributing over its disjunctions.
const BRANCHES: usize = 64;

/// Without `narrowing`, every constraint stays one, so that an explanation can name it.
pub fn plan(query: &Query, narrowing: bool) -> Plan {
    let mut translator = Translator::new(query);
    let mut restrictions: Vec<Restriction> = query
        .guesses
        .iter()
        .map(|guess| Restriction { tuple: translator.plan.fresh(guess.attributes.len()), admits: Formula::TRUE })
        .collect();
    let has_witnesses = query.classify().fragment == Fragment::E1eaa;
    let mut constraints: Vec<(String, Span, Formula)> = Vec::new();
    // With no constants every relation is empty, and formulas assume otherwise.
    let parts = query.parts().into_iter().filter(|_| !query.dom.cells.is_empty());
    if let Some(Goal::Found(root)) = query.goal {
        let found = Formula::any(parts.map(|part| translator.nonempty(part.node)).collect::<Vec<_>>());
        constraints.push(("FOUND".to_owned(), query[root].span, found));
    } else {
        for part in parts {
            let formula = translator.nonempty(part.node).negated();
            for conjunct in if has_witnesses { expand_witnesses(formula) } else { formula }.into_conjuncts() {
                if !(narrowing && translator.narrow(&conjunct, &mut restrictions)) {
                    constraints.push((part.name.clone(), part.span, conjunct));
                }
            }
        }
    }
    let span = query.goal.map_or_else(Span::default, |(Goal::Fail(root) | Goal::Found(root))| query[root].span);
    let dom = translator.plan.add(Relation::Rows(query.dom.clone()), span);
    let data = query.relations.iter().map(|rows| translator.plan.add(Relation::Rows(rows.clone()), span)).collect();
    let mut lowering = Lowering { translator, dom, data, tables: FxHashMap::default(), hints: Vec::new(), span };
    for (restriction, schema) in restrictions.into_iter().zip(&query.guesses) {
        lowering.span = query[schema.node].span;
        lowering.guess(&schema.name, restriction);
    }
    for (name, span, formula) in constraints {
        lowering.span = span;
        let condition = lowering.condition(formula);
        lowering.translator.plan.constraints.push(Constraint { name, span, condition });
    }
    for &(maximize, counted) in &query.objectives {
        lowering.span = query[counted].span;
        let table = lowering.translator.table(counted);
        let value = if query.dom.cells.is_empty() { Scalar::int(0) } else { lowering.size(table) };
        lowering.translator.plan.objectives.push(Objective { maximize, value, span: lowering.span });
    }
    lowering.translator.plan
}

struct Lowering<'a> {
    translator: Translator<'a>,
    dom: RelationId,
    data: Vec<RelationId>,
    tables: FxHashMap<usize, RelationId>,
    /// For each guess, atoms that hold for all of its tuples. They can drive a join in its place.
    hints: Vec<Restriction>,
    span: Span,
}

impl Lowering<'_> {
    fn add(&mut self, relation: Relation) -> RelationId {
        self.translator.plan.add(relation, self.span)
    }

    fn guess(&mut self, name: &str, Restriction { tuple, admits }: Restriction) {
        let conjuncts: Vec<Formula> =
            admits.into_conjuncts().into_iter().map(|conjunct| self.as_atom_if_bounded(conjunct)).collect();
        let hints = Formula::All(conjuncts.iter().filter(|conjunct| driver(conjunct).is_some()).cloned().collect());
        self.hints.push(Restriction { tuple: tuple.clone(), admits: hints });
        let admits = Formula::all(conjuncts);
        let universe = self.set(&tuple, admits.clone(), &tuple);
        let admits = self.condition(admits);
        self.translator.plan.guesses.push(Guess { name: name.to_owned(), tuple, admits, universe });
    }

    /// A compound formula whose atoms bind all of its variables, as a table.
    fn as_atom_if_bounded(&mut self, formula: Formula) -> Formula {
        let (tuple, bound) = (formula.free_variables(), self.bound_by(&formula));
        if driver(&formula).is_some() || tuple.is_empty() || !tuple.iter().all(|variable| bound.contains(variable)) {
            return formula;
        }
        let own = self.translator.plan.fresh(tuple.len());
        let table = self.translator.derive(Derived::Set { body: formula.applied(&tuple, &own), tuple: own });
        Formula::atom(Predicate::Derived(table), &tuple)
    }

    fn hints_for(&self, formula: &Formula) -> Vec<Formula> {
        match formula {
            Formula::Atom { positive: true, predicate: Predicate::Guess(guess), arguments } => {
                self.hints[*guess].admits.applied(&self.hints[*guess].tuple, arguments).into_conjuncts()
            }
            _ => Vec::new(),
        }
    }

    /// The variables that the formula confines to the tuples of some table.
    fn bound_by(&self, formula: &Formula) -> Vec<Var> {
        match formula {
            Formula::All(parts) => parts.iter().flat_map(|part| self.bound_by(part)).collect(),
            Formula::Any(parts) => {
                let each = parts.iter().map(|part| self.bound_by(part));
                each.reduce(|common, own| common.into_iter().filter(|variable| own.contains(variable)).collect())
                    .unwrap_or_default()
            }
            Formula::Exists { positive: true, body, .. } => self.bound_by(body),
            _ => self
                .hints_for(formula)
                .iter()
                .chain([formula])
                .filter_map(driver)
                .flat_map(|(_, arguments)| arguments.to_vec())
                .collect(),
        }
    }

    /// Whether opening the formula up would give a join something to go by.
    fn can_drive(&self, formula: &Formula) -> bool {
        match formula {
            Formula::All(parts) => parts.iter().any(|part| self.can_drive(part)),
            Formula::Any(parts) => parts.iter().all(|part| self.can_drive(part)),
            Formula::Exists { positive: true, body, .. } => self.can_drive(body),
            Formula::Test(Cond::Compare(Comparison::Eq, left, right)) => {
                matches!(left, Scalar::Var(_)) || matches!(right, Scalar::Var(_))
            }
            _ => !self.bound_by(formula).is_empty(),
        }
    }

    fn condition(&mut self, formula: Formula) -> Cond {
        match formula {
            Formula::All(parts) => Cond::all(parts.into_iter().map(|part| self.condition(part))),
            Formula::Any(parts) => Cond::any(parts.into_iter().map(|part| self.condition(part))),
            Formula::Test(condition) => condition,
            Formula::Sizes(comparison, a, b) => Cond::Compare(comparison, self.size(a), self.size(b)),
            Formula::Atom { positive, predicate: Predicate::Guess(guess), arguments } => {
                Cond::Guessed(guess, arguments).signed(positive)
            }
            Formula::Atom { positive, predicate, arguments } => {
                Cond::Member(self.relation(predicate), arguments).signed(positive)
            }
            Formula::Exists { positive, variables, body } => {
                let joins = self.joins(variables, body.into_conjuncts(), &[], BRANCHES);
                Cond::any(joins.into_iter().map(Cond::Exists)).signed(positive)
            }
        }
    }

    /// The distinct values of `output` over the values of `variables` that make `body` true.
    fn set(&mut self, variables: &[Var], body: Formula, output: &[Var]) -> RelationId {
        let branches = if body == Formula::FALSE { vec![body] } else { body.into_disjuncts() };
        let joins: Vec<RelationId> = branches
            .into_iter()
            .flat_map(|branch| self.joins(variables.to_vec(), branch.into_conjuncts(), output, BRANCHES))
            .collect();
        let is_set = |join: RelationId| {
            let Relation::Select(select) = &self.translator.plan[join].relation else { return false };
            select
                .sources
                .iter()
                .flat_map(|source| source.columns.iter().flatten())
                .all(|variable| output.contains(variable))
        };
        match joins[..] {
            [only] if is_set(only) => only,
            _ => {
                let union = self.add(Relation::Union(joins));
                self.add(Relation::Distinct(union))
            }
        }
    }

    fn count(&mut self, input: RelationId, keys: usize) -> RelationId {
        let (source, columns) = self.translator.plan.source(input);
        let output = Scalar::variables(&columns[..keys]).into_iter().chain([Scalar::int(1)]).collect();
        let input = self.translator.plan.select(vec![source], Cond::TRUE, output, self.span);
        let aggregations =
            vec![Aggregation { kind: AggregateKind::Count, column: keys, distinct: false, span: self.span }];
        self.add(Relation::Aggregate(Aggregate { input, keys, aggregations }))
    }

    fn size(&mut self, table: usize) -> Scalar {
        let relation = self.relation(Predicate::Derived(table));
        Scalar::subquery(self.count(relation, 0), 0)
    }

    fn relation(&mut self, predicate: Predicate) -> RelationId {
        let table = match predicate {
            Predicate::Data(index) => return self.data[index],
            Predicate::Guess(index) => return self.translator.plan.guesses[index].universe,
            Predicate::Derived(table) => table,
        };
        if let Some(&known) = self.tables.get(&table) {
            return known;
        }
        let relation =
            match std::mem::replace(&mut self.translator.derived[table].0, Derived::Reach { start: 0, edges: 0 }) {
                Derived::Set { tuple, body } => self.set(&tuple, body, &tuple),
                Derived::Crowded { key, parts } => {
                    let parts = parts.into_iter().map(|(rest, body)| {
                        let tuple = [&key[..], &rest].concat();
                        self.set(&tuple, body, &tuple)
                    });
                    let union = Relation::Union(parts.collect());
                    let union = self.add(union);
                    let counts = self.count(union, key.len());
                    let (source, columns) = self.translator.plan.source(counts);
                    let several = Cond::Compare(Comparison::Ge, Scalar::Var(columns[key.len()]), Scalar::int(2));
                    self.translator.plan.select(
                        vec![source],
                        several,
                        Scalar::variables(&columns[..key.len()]),
                        self.span,
                    )
                }
                Derived::Reach { start, edges } => {
                    let (base, edges) =
                        (self.relation(Predicate::Derived(start)), self.relation(Predicate::Derived(edges)));
                    let (source, columns) = self.translator.plan.source(edges);
                    let (from, to) = columns.split_at(columns.len() / 2);
                    let current = self.translator.plan.fresh(from.len());
                    let leaves = Cond::all(from.iter().zip(&current).map(|(&a, &b)| Cond::equal(a, b)));
                    let step = self.translator.plan.select(vec![source], leaves, Scalar::variables(to), self.span);
                    self.add(Relation::Recursive { base, current, step })
                }
            };
        self.tables.insert(table, relation);
        relation
    }

    /// Joins whose union has a row for each value of `variables` that makes all `conjuncts` true.
    ///
    /// A disjunction or inner quantifier that links variables is opened, so that its atoms drive the join. If one
    /// table already holds all of its variables, it stays a filter.
    fn joins(
        &mut self,
        mut variables: Vec<Var>,
        mut conjuncts: Vec<Formula>,
        output: &[Var],
        branches: usize,
    ) -> Vec<RelationId> {
        loop {
            let hints: Vec<Formula> = conjuncts.iter().flat_map(|conjunct| self.hints_for(conjunct)).collect();
            let opens = |conjunct: &Formula| {
                match conjunct {
                    Formula::Exists { positive: true, .. } => {}
                    Formula::Any(parts) if !parts.is_empty() && branches > 0 => {}
                    _ => return false,
                }
                let free = conjunct.free_variables();
                let covers = |(_, arguments): (Predicate, &[Var])| {
                    free.iter().all(|variable| arguments.contains(variable) || !variables.contains(variable))
                };
                free.len() > 1
                    && !conjuncts.iter().chain(&hints).filter_map(driver).any(covers)
                    && self.can_drive(conjunct)
            };
            let Some(at) = conjuncts.iter().position(opens) else {
                return vec![self.join(&variables, conjuncts, hints, output)];
            };
            match conjuncts.remove(at) {
                Formula::Any(parts) => {
                    let share = branches / parts.len();
                    let branch = |part: Formula| {
                        self.joins(
                            variables.clone(),
                            conjuncts.iter().cloned().chain(part.into_conjuncts()).collect(),
                            output,
                            share,
                        )
                    };
                    return parts.into_iter().flat_map(branch).collect();
                }
                mut quantified => {
                    // Opening quantifiers within quantifiers would enumerate paths, so those are computed as tables.
                    if let Formula::Exists { body, .. } = &quantified
                        && body.contains(&mut |part| matches!(part, Formula::Exists { positive: true, .. }))
                    {
                        quantified = self.as_atom_if_bounded(quantified);
                    }
                    match quantified {
                        Formula::Exists { variables: inner, body, .. } => {
                            // Copies of one quantifier share their variables, and must not once both are opened.
                            let fresh = self.translator.plan.fresh(inner.len());
                            conjuncts.extend(body.applied(&inner, &fresh).into_conjuncts());
                            variables.extend(fresh);
                        }
                        atom => conjuncts.push(atom),
                    }
                }
            }
        }
    }

    fn join(&mut self, variables: &[Var], conjuncts: Vec<Formula>, hints: Vec<Formula>, output: &[Var]) -> RelationId {
        let (mut sources, mut filter, mut bound, mut joined) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let own = conjuncts.len();
        for (at, conjunct) in conjuncts.into_iter().chain(hints).enumerate() {
            let is_new = |variable: &Var| {
                variables.contains(variable) && (!bound.contains(variable) || (at < own && sources.len() < 8))
            };
            let Some((predicate, arguments)) = driver(&conjunct)
                .filter(|(_, arguments)| arguments.iter().any(is_new) || (at >= own && arguments.len() > 1))
            else {
                if at < own {
                    filter.push(self.condition(conjunct));
                }
                continue;
            };
            if joined.contains(&conjunct) {
                continue;
            }
            let relation = self.relation(predicate);
            let (mut source, fresh) = self.translator.plan.source(relation);
            for (column, argument) in arguments.iter().enumerate() {
                if variables.contains(argument) && !arguments[..column].contains(argument) {
                    source.columns[column] = Some(*argument);
                    bound.push(*argument);
                } else {
                    filter.push(Cond::equal(fresh[column], *argument));
                }
            }
            if let Predicate::Data(index) = predicate {
                let rows = &self.translator.query.relations[index];
                source.label = Some(Rc::new(Label {
                    table: rows.name.clone(),
                    alias: rows.name.clone(),
                    columns: rows.columns.iter().map(|column| column.name.clone()).collect(),
                }));
            }
            sources.push(source);
            joined.push(conjunct);
        }
        for &variable in variables.iter().filter(|variable| !bound.contains(variable)) {
            let label = Label { table: "DOM".to_owned(), alias: "DOM".to_owned(), columns: vec!["$1".to_owned()] };
            sources.push(Source { relation: self.dom, columns: vec![Some(variable)], label: Some(Rc::new(label)) });
        }
        self.translator.plan.select(sources, Cond::all(filter), Scalar::variables(output), self.span)
    }
}

/// A positive atom of a table.
fn driver(formula: &Formula) -> Option<(Predicate, &[Var])> {
    match formula {
        Formula::Atom { positive: true, predicate, arguments } if !matches!(predicate, Predicate::Guess(_)) => {
            Some((*predicate, arguments))
        }
        _ => None,
    }
}
