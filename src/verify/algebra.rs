//! Evaluates an NP-Alg query on a candidate. Each operator becomes a goal that says when a tuple is in it, and a
//! backtracking search finds tuples, so `DOM^k` and complements are not built here either.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::goal::{Goal, Kind, Search, Slot};
use super::set::Set;
use super::{Verdict, Violation, Wanted};
use crate::base::{Budget, Datum, Result};
use crate::database::Rows;
use crate::plan::Cond;
use crate::plan::npalg::{self, NodeId, Op, Query};

/// The most tuples listed for one broken part of `FAIL`.
const LISTED: usize = 10_000;

pub struct Evaluator<'a> {
    query: &'a Query,
    guesses: Vec<Rc<Set>>,
    data: Vec<Rc<Set>>,
    shared: Vec<bool>,
    sets: FxHashMap<NodeId, Rc<Set>>,
    search: Search<'a>,
}

impl<'a> Evaluator<'a> {
    pub fn new(query: &'a Query, guessed: Vec<Vec<Datum>>, budget: &'a Budget) -> Self {
        let guesses =
            query.guesses.iter().zip(guessed).map(|(guess, cells)| Set::new(guess.attributes.len(), cells)).collect();
        let data = query.relations.iter().map(|rows| Set::of_distinct(rows.clone())).collect();
        Self {
            query,
            guesses,
            data,
            shared: query.shared(),
            sets: FxHashMap::default(),
            search: Search::new(&query.dom.cells, budget),
        }
    }

    pub fn check(&mut self, wanted: Wanted) -> Result<Verdict> {
        let (query, mut verdict) = (self.query, Verdict::default());
        for (guess, set) in query.guesses.iter().zip(&self.guesses) {
            let outside: Vec<Datum> = set
                .iter()
                .filter(|tuple| !tuple.iter().all(|&value| self.search.is_constant(value)))
                .flatten()
                .copied()
                .collect();
            if !outside.is_empty() {
                let rows = vec![Rows::inferred(&guess.name, guess.attributes.clone(), outside)];
                verdict.violations.push(Violation {
                    name: format!("{} holds only constants of DOM", guess.name),
                    span: query[guess.node].span,
                    rows,
                });
            }
        }
        let mut nonempty = Vec::new();
        for part in query.parts() {
            let found = self.tuples(part.node, if wanted.has_rows() { LISTED } else { 1 })?;
            let names = (1..=query[part.node].arity).map(|position| format!("${position}"));
            let rows = vec![Rows::inferred(&part.name, names, found.sorted())];
            nonempty.extend((found.len() > 0).then_some(Violation { name: part.name, span: part.span, rows }));
        }
        match query.goal {
            Some(npalg::Goal::Found(root)) if nonempty.is_empty() => verdict.violations.push(Violation {
                name: "FOUND".to_owned(),
                span: query[root].span,
                rows: Vec::new(),
            }),
            Some(npalg::Goal::Found(_)) => {}
            _ => verdict.violations.extend(nonempty),
        }
        for &(_, counted) in &query.objectives {
            verdict.objectives.push(Datum::Int(self.set(counted)?.len() as i64));
        }
        let has_tables = wanted.has_tables(&verdict);
        for output in query.outputs.iter().filter(|_| has_tables) {
            verdict.tables.push(Rows::inferred(
                &output.name,
                output.attributes.clone(),
                self.set(output.node)?.sorted(),
            ));
        }
        Ok(verdict)
    }

    /// Up to `limit` tuples of a relation.
    fn tuples(&mut self, node: NodeId, limit: usize) -> Result<Rc<Set>> {
        let slots = self.search.slots(self.query[node].arity);
        let goal = self.goal(node, &slots, true)?;
        self.search.collect(&goal, &slots, limit)
    }

    fn set(&mut self, node: NodeId) -> Result<Rc<Set>> {
        if let Some(known) = self.sets.get(&node) {
            return Ok(known.clone());
        }
        let (query, arity) = (self.query, self.query[node].arity);
        let repeated = |sets: Vec<Rc<Set>>, key: &[usize]| {
            let key_of = |tuple: &[Datum]| key.iter().map(|&column| tuple[column]).collect::<Vec<_>>();
            let mut counts: FxHashMap<Vec<Datum>, usize> = FxHashMap::default();
            sets.iter().flat_map(|set| set.iter()).for_each(|tuple| *counts.entry(key_of(tuple)).or_default() += 1);
            Set::new(
                arity,
                sets.iter()
                    .flat_map(|set| set.iter())
                    .filter(|tuple| counts[&key_of(tuple)] > 1)
                    .flatten()
                    .copied()
                    .collect(),
            )
        };
        let set = match &query[node].op {
            Op::Data(relation) => self.data[*relation].clone(),
            Op::Guess(guess) => self.guesses[*guess].clone(),
            Op::Clash { input, key } => repeated(vec![self.set(*input)?], key),
            Op::Overlap(operands) => repeated(
                operands.iter().map(|&operand| self.set(operand)).collect::<Result<_>>()?,
                &Vec::from_iter(0..arity),
            ),
            Op::Reach { start, edges } => {
                let (start, edges) = (self.set(*start)?, self.set(*edges)?);
                let mut successors: FxHashMap<&[Datum], Vec<&[Datum]>> = FxHashMap::default();
                edges.iter().for_each(|edge| successors.entry(&edge[..arity]).or_default().push(&edge[arity..]));
                let (mut pending, mut seen) = (Vec::from_iter(start.iter()), FxHashSet::default());
                while let Some(tuple) = pending.pop() {
                    pending.extend(successors.get(tuple).filter(|_| !seen.contains(tuple)).into_iter().flatten());
                    seen.insert(tuple);
                }
                Set::new(arity, seen.into_iter().flatten().copied().collect())
            }
            _ => {
                let slots = self.search.slots(arity);
                let goal = self.definition(node, &slots, true)?;
                self.search.collect(&goal, &slots, usize::MAX)?
            }
        };
        self.sets.insert(node, set.clone());
        Ok(set)
    }

    /// That the tuple in `slots` is in the relation, or with `inside` false, that it is not.
    fn goal(&mut self, node: NodeId, slots: &[Slot], inside: bool) -> Result<Goal<'a>> {
        match self.shared[node.index()] {
            true => Ok(Goal::new(Kind::In(self.set(node)?, slots.to_vec()), inside)),
            false => self.definition(node, slots, inside),
        }
    }

    fn definition(&mut self, node: NodeId, slots: &[Slot], inside: bool) -> Result<Goal<'a>> {
        let query = self.query;
        let constant = |truth: bool| Goal::all(Vec::new(), truth == inside);
        let mut each = |operands: &[NodeId]| {
            operands.iter().map(|&operand| self.goal(operand, slots, inside)).collect::<Result<Vec<_>>>()
        };
        Ok(match &query[node].op {
            Op::Dom => constant(true),
            Op::Named(_, input) => self.goal(*input, slots, inside)?,
            Op::Union(operands) => Goal::all(each(operands)?, !inside),
            Op::Intersect(operands) => Goal::all(each(operands)?, inside),
            Op::Difference(left, right) => {
                Goal::all(vec![self.goal(*left, slots, inside)?, self.goal(*right, slots, !inside)?], inside)
            }
            Op::Select(condition, input) => {
                Goal::all(vec![self.goal(*input, slots, inside)?, test(condition, slots, inside)], inside)
            }
            Op::Product(factors) => {
                let (mut start, mut parts) = (0, Vec::new());
                for &factor in factors {
                    parts.push(self.goal(factor, &slots[start..start + query[factor].arity], inside)?);
                    start += query[factor].arity;
                }
                Goal::all(parts, inside)
            }
            Op::Project(columns, input) => {
                let inner = self.spread(*input, columns, slots);
                let repeats = columns
                    .iter()
                    .zip(slots)
                    .filter(|&(&column, &slot)| inner[column] != slot)
                    .map(|(&column, &slot)| Goal::new(Kind::Equal(inner[column], slot), true));
                let body = Goal::all(repeats.chain([self.goal(*input, &inner, true)?]).collect(), true);
                self.search.some(body, slots, inside)
            }
            Op::Divide { dividend, divisor, columns } => {
                let kept: Vec<usize> = (0..query[*dividend].arity).filter(|column| !columns.contains(column)).collect();
                let (any, all) = (self.spread(*dividend, &kept, slots), self.spread(*dividend, &kept, slots));
                let required =
                    self.goal(*divisor, &columns.iter().map(|&column| all[column]).collect::<Vec<_>>(), true)?;
                let (occurs, missing) = (
                    self.goal(*dividend, &any, true)?,
                    Goal::all(vec![required, self.goal(*dividend, &all, false)?], true),
                );
                Goal::all(
                    vec![self.search.some(occurs, slots, inside), self.search.some(missing, slots, !inside)],
                    inside,
                )
            }
            Op::Whether(operands) => constant(operands.iter().try_fold(false, |found, &operand| {
                Ok::<_, crate::base::Error>(found || self.tuples(operand, 1)?.len() > 0)
            })?),
            Op::Sizes(comparison, a, b) => constant(comparison.accepts(self.set(*a)?.len().cmp(&self.set(*b)?.len()))),
            Op::Data(_) | Op::Guess(_) | Op::Clash { .. } | Op::Overlap(_) | Op::Reach { .. } => {
                Goal::new(Kind::In(self.set(node)?, slots.to_vec()), inside)
            }
        })
    }

    /// Slots for a tuple of `input`: the given ones in `columns`, and new ones elsewhere.
    fn spread(&mut self, input: NodeId, columns: &[usize], given: &[Slot]) -> Vec<Slot> {
        let mut slots = self.search.slots(self.query[input].arity);
        columns.iter().zip(given).for_each(|(&column, &slot)| slots[column] = slot);
        slots
    }
}

fn test<'a>(condition: &'a Cond, slots: &[Slot], holds: bool) -> Goal<'a> {
    let each = |parts: &'a [Cond]| parts.iter().map(|part| test(part, slots, holds)).collect();
    match condition {
        Cond::Any(parts) => Goal::all(each(parts), !holds),
        Cond::Not(inner) => test(inner, slots, !holds),
        Cond::Compare(comparison, left, right) => {
            Goal::new(Kind::Compare(*comparison, [left, right], slots.to_vec()), holds)
        }
        _ => Goal::all(each(condition.conjuncts()), holds),
    }
}
