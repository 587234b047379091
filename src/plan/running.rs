//! Finds aggregates "over all earlier rows", and gives each a second form that the grounder can work out in one pass.
//! Which form it takes depends on the data: the second pays only if the rows are many and their order is known.

use super::*;
use crate::base::Comparison;

pub enum Running {
    /// The aggregate is over those of `rows` whose last column compares so with `bound`. Only `bound` tells one
    /// outer row from the next.
    Prefix { rows: RelationId, comparison: Comparison, bound: Scalar },
    /// A join with the earlier rows that is then grouped. `relation` has the same rows, through a prefix of `earlier`
    /// in the order of `column`.
    Regrouped { relation: RelationId, earlier: RelationId, column: usize },
}

fn can_run(aggregation: &Aggregation) -> bool {
    use AggregateKind::*;
    matches!(aggregation.kind, Count | Sum | Min | Max | Unused) && !aggregation.distinct
}

fn meet(a: &[Var], b: &[Var]) -> bool {
    a.iter().any(|variable| b.contains(variable))
}

/// Both readings of an inequality.
fn orderings(condition: &Cond) -> Vec<(Comparison, &Scalar, &Scalar)> {
    match condition {
        Cond::Compare(comparison, a, b) if comparison.is_ordering() => {
            vec![(*comparison, a, b), (comparison.mirrored(), b, a)]
        }
        _ => Vec::new(),
    }
}

impl Plan {
    pub fn find_running_aggregates(&mut self) {
        for id in self.ids() {
            let Relation::Aggregate(aggregate) = &self[id].relation else { continue };
            let Relation::Select(select) = &self[aggregate.input].relation else { continue };
            if self[id].guessed {
                let (aggregate, select, span) = (aggregate.clone(), select.clone(), self[id].span);
                let running = match aggregate.keys {
                    0 => self.prefix(&aggregate, select, span),
                    _ => (0..select.sources.len()).find_map(|at| self.regrouped(&aggregate, select.clone(), at, span)),
                };
                self.running.extend(running.map(|running| (id, running)));
            }
        }
    }

    fn variables_of(&self, visit: impl FnOnce(&mut dyn FnMut(Mention))) -> Vec<Var> {
        let mut variables = Vec::new();
        visit(&mut |mention| _ = self.note(mention, &mut variables));
        variables
    }

    fn prefix(&mut self, aggregate: &Aggregate, mut select: Select, span: Span) -> Option<Running> {
        aggregate.aggregations.iter().all(can_run).then_some(())?;
        let outer = self[aggregate.input].parameters.clone();
        let is_bound = |value: &Scalar| {
            let variables = self.variables_of(|each| value.visit(each));
            !variables.is_empty() && variables.iter().all(|variable| outer.contains(variable))
        };
        let (at, comparison, own, bound) = select.filter.iter().enumerate().find_map(|(at, condition)| {
            let (comparison, own, bound) = orderings(condition).into_iter().find(|sides| is_bound(sides.2))?;
            Some((at, comparison, own.clone(), bound.clone()))
        })?;
        select.filter.remove(at);
        select.output.push(own);
        let rows = self.add(Relation::Select(select), span);
        let is_apart = !meet(&self[rows].parameters, &self.variables_of(|each| bound.visit(each)));
        is_apart.then_some(Running::Prefix { rows, comparison, bound })
    }

    /// Aggregates the source `at` for each row of the others first, and then groups those results.
    fn regrouped(&mut self, aggregate: &Aggregate, mut outer: Select, at: usize, span: Span) -> Option<Running> {
        let earlier = outer.sources.remove(at);
        let own = Vec::from_iter(earlier.columns.iter().flatten().copied());
        let is_entangled = |source: &Source| {
            source.columns.iter().flatten().chain(&self[source.relation].parameters).any(|other| own.contains(other))
        };
        (self[earlier.relation].parameters.is_empty() && !outer.sources.iter().any(is_entangled)).then_some(())?;
        let reads_own = |value: &Scalar| meet(&self.variables_of(|each| value.visit(each)), &own);
        let (filter, others): (Vec<Cond>, _) = std::mem::take(&mut outer.filter)
            .into_iter()
            .partition(|condition| meet(&self.variables_of(|each| condition.visit(each)), &own));
        let ordered = filter
            .iter()
            .flat_map(orderings)
            .find(|sides| !reads_own(sides.2) && !self.variables_of(|each| sides.2.visit(each)).is_empty())?;
        let order = self.variables_of(|each| ordered.1.visit(each));
        let column = earlier.columns.iter().position(|column| column.is_some_and(|own| order == [own]))?;
        let (moved, kept): (Vec<Aggregation>, Vec<_>) = aggregate.aggregations.iter().partition(|own| can_run(own));
        let stays = |own: &Aggregation| own.kind == AggregateKind::Only && !reads_own(&outer.output[own.column]);
        (kept.iter().all(stays) && !outer.output[..aggregate.keys].iter().any(reads_own)).then_some(())?;

        // The first result counts the earlier rows, since an outer row with none has no part in the join.
        let count = Aggregation { kind: AggregateKind::Count, column: 0, distinct: false, span };
        let inner_output = [Scalar::int(1)].into_iter().chain(moved.iter().map(|own| outer.output[own.column].clone()));
        let inner = Select { sources: vec![earlier.clone()], filter, output: inner_output.collect() };
        let aggregations =
            [count].into_iter().chain((1..).zip(&moved).map(|(column, own)| Aggregation { column, ..*own }));
        let input = self.add(Relation::Select(inner.clone()), span);
        let each_row = Aggregate { input, keys: 0, aggregations: aggregations.collect() };
        let prefix = self.prefix(&each_row, inner, span)?;
        let each_row = self.add(Relation::Aggregate(each_row), span);
        self.running.insert(each_row, prefix);

        let (source, results) = self.source(each_row);
        moved.iter().zip(&results[1..]).for_each(|(own, &result)| outer.output[own.column] = Scalar::Var(result));
        outer.sources.push(source);
        outer.filter = others;
        outer.filter.push(Cond::Compare(Comparison::Gt, Scalar::Var(results[0]), Scalar::int(0)));
        let combined = |own: &Aggregation| match own.kind {
            AggregateKind::Count => Aggregation { kind: AggregateKind::Sum, ..*own },
            _ => *own,
        };
        let (input, aggregations) =
            (self.add(Relation::Select(outer), span), aggregate.aggregations.iter().map(combined).collect());
        let relation = self.add(Relation::Aggregate(Aggregate { input, keys: aggregate.keys, aggregations }), span);
        Some(Running::Regrouped { relation, earlier: earlier.relation, column })
    }
}
