//! The linear relaxation of a model, with integer data.
//!
//! Every solution of the model gives whole values of the columns that meet every row. The converse need not hold: what
//! is not linear is left out or loosened, and the model itself judges each candidate.

use rustc_hash::FxHashMap;

use super::tour::Tour;
use crate::model::{Affine, Assignment, Definition, Lit, Model, Node, NodeId};

/// Coefficients and bounds stay below this, so that the exact checks fit in 128 bits.
const MAGNITUDE: i128 = 1 << 42;
/// The most values for which a choice gets a column each.
const ONE_HOT: u64 = 256;
const NONZEROS: usize = 3_000_000;
/// A relaxation this small is cheap to try, however many of its columns are not decisions.
const FEW_COLUMNS: usize = 2500;

fn small(value: i128) -> Option<i64> {
    (value.unsigned_abs() < MAGNITUDE as u128).then_some(value as i64)
}

/// `constant + terms`, over columns.
#[derive(Clone, Default)]
struct Expression {
    terms: Vec<(usize, i128)>,
    constant: i128,
}

impl Expression {
    fn of(column: usize) -> Self {
        Self { terms: vec![(column, 1)], constant: 0 }
    }

    fn constant(constant: impl Into<i128>) -> Self {
        Self { terms: Vec::new(), constant: constant.into() }
    }

    fn plus(mut self, factor: impl Into<i128>, other: &Expression) -> Self {
        let factor = factor.into();
        self.terms.extend(other.terms.iter().map(|&(column, own)| (column, own.saturating_mul(factor))));
        self.constant = self.constant.saturating_add(other.constant.saturating_mul(factor));
        self
    }

    /// With each column once; `None` if a number is too large.
    fn merged(mut self) -> Option<(Vec<(usize, i64)>, i64)> {
        self.terms.sort_unstable();
        let sums = self
            .terms
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, run.iter().fold(0_i128, |sum, term| sum.saturating_add(term.1))));

        Some((
            sums.filter(|term| term.1 != 0)
                .map(|(column, value)| Some((column, small(value)?)))
                .collect::<Option<_>>()?,
            small(self.constant)?,
        ))
    }
}

/// `low <= terms <= high`.
pub struct Row {
    pub terms: Vec<(usize, i64)>,
    pub low: i64,
    pub high: i64,
}

impl Row {
    pub fn activity(&self, values: &[f64]) -> f64 {
        self.terms.iter().map(|&(column, own)| own as f64 * values[column]).sum()
    }
}

#[derive(Default)]
pub struct Relaxation {
    pub bounds: Vec<(i64, i64)>,
    pub rows: Vec<Row>,
    /// The rows after these are cuts.
    pub own_rows: usize,
    /// If there is one, the columns are its legs.
    pub tour: Option<Tour>,
    pub costs: Vec<i64>,
    pub constant: i64,
    /// The first columns are the decisions'.
    pub decision_columns: usize,
    /// Nodes that needed a large multiplier or were left out. The more there are, the weaker the bounds.
    loosened: usize,
    nodes: FxHashMap<NodeId, Expression>,
    /// For a choice with a column for each value, the first one.
    one_hot: FxHashMap<NodeId, usize>,
    nonzeros: usize,
}

impl Relaxation {
    /// `None` if it would be too large, or its objective has numbers too large to check.
    pub fn of(model: &Model) -> Option<Relaxation> {
        let own = Tour::of(model).and_then(Self::of_tour).or_else(|| Self::of_nodes(model))?;
        Some(Relaxation { own_rows: own.rows.len(), ..own })
    }

    /// Whether it is near enough to the model for its bounds to be worth having.
    pub fn is_tight(&self, model: &Model) -> bool {
        10 * self.loosened <= model.decisions.len() && (self.is_lean() || self.bounds.len() <= FEW_COLUMNS)
    }

    /// Whether it has few columns beside the decisions.
    pub fn is_lean(&self) -> bool {
        self.bounds.len() <= 4 * self.decision_columns
    }

    /// Each stop is entered once and left once.
    fn of_tour(tour: Tour) -> Option<Relaxation> {
        let legs = tour.legs();
        let degree = |touches: &dyn Fn(usize, usize) -> bool, degree: i64| {
            let columns = (0..legs.len()).filter(|&column| touches(legs[column].0, legs[column].1));
            Row { terms: columns.map(|column| (column, 1)).collect(), low: degree, high: degree }
        };
        let rows = (0..tour.stops()).flat_map(|stop| match tour.is_symmetric() {
            true => vec![degree(&|a, b| a == stop || b == stop, 2)],
            false => vec![degree(&|a, _| a == stop, 1), degree(&|_, b| b == stop, 1)],
        });
        Some(Relaxation {
            bounds: vec![(0, 1); legs.len()],
            rows: rows.collect(),
            costs: legs.iter().map(|leg| small(leg.2)).collect::<Option<_>>()?,
            constant: small(tour.constant)?,
            decision_columns: legs.len(),
            tour: Some(tour),
            ..Relaxation::default()
        })
    }

    fn of_nodes(model: &Model) -> Option<Relaxation> {
        let (mut own, live) = (Relaxation::default(), model.live(&[]));
        let mut tested = vec![false; model.len()];
        model.all_differents().flatten().for_each(|(choice, _)| tested[choice.index()] = true);
        model
            .ids()
            .filter(|&id| live[id.index()] && matches!(model.node(id), Node::Is(..) | Node::Same(..)))
            .for_each(|id| model.visit_inputs(id, |choice| tested[choice.index()] = true));
        for &decision in &model.decisions {
            let domain = model.domain(decision);
            let expression = if (tested[decision.index()] || domain.intervals().len() > 1) && domain.size() <= ONE_HOT {
                own.one_hot.insert(decision, own.bounds.len());
                let terms: Vec<(usize, i128)> = domain.values().map(|value| (own.column(0, 1), value.into())).collect();
                own.rows.push(Row { terms: terms.iter().map(|term| (term.0, 1)).collect(), low: 1, high: 1 });
                Expression { terms, constant: 0 }
            } else {
                Expression::of(own.column(domain.min(), domain.max()))
            };
            own.nodes.insert(decision, expression);
        }
        own.decision_columns = own.bounds.len();
        // A bound or an inequality that is required outright is a row, and needs a column only if something else reads it.
        let mut is_read = vec![false; model.len()];
        let is_row = |clause: &[Lit]| match model.node(clause[0].node()) {
            Node::AtLeast(..) => clause.len() == 1,
            Node::Same(..) => clause.len() == 1 && !clause[0].is_positive(),
            _ => false,
        };
        model
            .clauses()
            .filter(|clause| !is_row(clause))
            .chain(model.at_most_ones())
            .flatten()
            .for_each(|lit| is_read[lit.node().index()] = true);
        model
            .objectives
            .iter()
            .take(1)
            .flat_map(|objective| objective.terms())
            .for_each(|(node, _)| is_read[node.index()] = true);
        model
            .ids()
            .filter(|id| live[id.index()])
            .for_each(|id| model.visit_inputs(id, |input| is_read[input.index()] = true));
        let mut disjunctions: FxHashMap<Lit, Vec<NodeId>> = FxHashMap::default();
        for id in model.ids().filter(|id| is_read[id.index()] && model.node(*id) != Node::Free && !model.is_choice(*id))
        {
            let expression = own.define(model, id);
            own.nonzeros += expression.terms.len();
            own.nodes.insert(id, expression);
            model
                .conjuncts(id)
                .iter()
                .filter(|_| model.conjuncts(id).len() > 2)
                .for_each(|&part| disjunctions.entry(!part).or_default().push(id));
            (own.nonzeros < NONZEROS).then_some(())?;
        }
        for clause in model.clauses() {
            match (is_row(clause), clause.first().map(|lit| model.node(lit.node()))) {
                (true, Some(Node::AtLeast(integer, least))) if clause[0].is_positive() => {
                    own.require(Expression::constant(-least).plus(1, &own.nodes[&integer]))
                }
                (true, Some(Node::AtLeast(integer, least))) => own.capacity(model, integer, least - 1, &disjunctions),
                (true, Some(Node::Same(a, b, offset))) => own.all_different(model, &[(a, 0), (b, offset.into())]),
                _ => own
                    .require(clause.iter().fold(Expression::constant(-1), |sum, &lit| sum.plus(1, &own.literal(lit)))),
            }
            (own.nonzeros < NONZEROS).then_some(())?;
        }
        model.at_most_ones().for_each(|group| {
            own.require(group.iter().fold(Expression::constant(1), |sum, &lit| sum.plus(-1, &own.literal(lit))))
        });
        model.all_differents().for_each(|group| own.all_different(model, group));
        let objective = model.objectives.first().cloned().unwrap_or_default();
        let (costs, constant) =
            own.sum(objective.terms()).plus(1, &Expression::constant(objective.constant)).merged()?;
        (own.costs, own.constant) = (vec![0; own.bounds.len()], constant);
        costs.into_iter().for_each(|(column, cost)| own.costs[column] = cost);
        own.bounds.iter().all(|&(low, high)| i128::from(low.abs().max(high.abs())) < MAGNITUDE).then_some(own)
    }

    /// A solution that costs less than `upper`, if some values of the columns are near to one.
    pub fn solution(&self, model: &Model, values: &[f64], upper: i64) -> Option<Assignment> {
        if let Some(tour) = &self.tour {
            return tour.solution(model, values, upper);
        }
        let candidate = self.rounded(model, values);
        let cost = model.objectives.first().map_or(0, |objective| candidate.linear(objective));
        (cost < upper && model.is_solution(&candidate)).then_some(candidate)
    }

    fn rounded(&self, model: &Model, values: &[f64]) -> Assignment {
        model.evaluate(|decision| {
            let domain = model.domain(decision);
            match self.one_hot.get(&decision) {
                Some(&first) => domain
                    .values()
                    .zip(&values[first..])
                    .max_by(|a, b| a.1.total_cmp(b.1))
                    .map_or(domain.min(), |(value, _)| value),
                None => domain
                    .first_from((values[self.nodes[&decision].terms[0].0] - 1e-6).ceil() as i64)
                    .unwrap_or(domain.max()),
            }
        })
    }

    fn column(&mut self, low: i64, high: i64) -> usize {
        self.bounds.push((low, high));
        self.bounds.len() - 1
    }

    /// `expression >= 0`. A row with numbers too large to check is left out.
    fn require(&mut self, expression: Expression) {
        let Some((terms, constant)) = expression.merged() else { return };
        let extreme = |pick: fn(i128, i128) -> i128| {
            terms
                .iter()
                .map(|&(column, own)| {
                    pick(
                        i128::from(own) * i128::from(self.bounds[column].0),
                        i128::from(own) * i128::from(self.bounds[column].1),
                    )
                })
                .sum::<i128>()
        };
        if extreme(i128::min) < i128::from(-constant) && extreme(i128::max) < MAGNITUDE {
            self.nonzeros += terms.len();
            self.rows.push(Row { high: (extreme(i128::max) as i64).max(-constant), low: -constant, terms });
        }
    }

    fn literal(&self, lit: Lit) -> Expression {
        if lit.is_positive() {
            self.nodes[&lit.node()].clone()
        } else {
            Expression::constant(1).plus(-1, &self.nodes[&lit.node()])
        }
    }

    fn sum(&self, terms: &[(NodeId, i64)]) -> Expression {
        terms.iter().fold(Expression::default(), |sum, (node, factor)| sum.plus(*factor, &self.nodes[node]))
    }

    fn affine(&self, value: Affine) -> Expression {
        value.node.iter().fold(Expression::constant(value.offset), |sum, node| sum.plus(1, &self.nodes[node]))
    }

    /// The columns of a choice's values that pass a test, if it has such columns.
    fn values(&self, model: &Model, choice: NodeId, passes: impl Fn(i64) -> bool) -> Option<Expression> {
        let columns = (*self.one_hot.get(&choice)?..).zip(model.domain(choice).values());
        Some(Expression {
            terms: columns.filter(|&(_, value)| passes(value)).map(|(column, _)| (column, 1)).collect(),
            constant: 0,
        })
    }

    fn define(&mut self, model: &Model, id: NodeId) -> Expression {
        let (node, definition, domain) =
            (model.node(id), model.integer(id).map(|own| &own.definition), model.domain(id));
        let parts = model.conjuncts(id);
        match (node, definition) {
            (Node::True, _) => return Expression::constant(1),
            (Node::Is(choice, value), _) if let Some(column) = self.values(model, choice, |own| own == value) => {
                return column;
            }
            (Node::AtLeast(choice, least), _) if let Some(columns) = self.values(model, choice, |own| own >= least) => {
                return columns;
            }
            (_, Some(Definition::Sum(terms))) => return self.sum(terms),
            (_, Some(Definition::Max(candidates))) if candidates.iter().all(|(_, value)| value.node.is_none()) => {
                return self.staircase(candidates);
            }
            // If at most one operand can be false, the conjunction is 1 minus the false ones.
            (Node::All { .. }, _)
                if model.exclusive_runs(&parts.iter().map(|&part| !part).collect::<Vec<_>>()).len() == 1 =>
            {
                return parts.iter().fold(Expression::constant(1), |sum, &part| sum.plus(-1, &self.literal(!part)));
            }
            _ => {}
        }
        let own = Expression::of(self.column(domain.min(), domain.max()));
        self.loosened += usize::from(parts.is_empty());
        match (node, definition) {
            (Node::All { .. }, _) => {
                parts.iter().for_each(|&part| self.require(self.literal(part).plus(-1, &own)));
                self.require(parts.iter().fold(own.clone().plus(1, &Expression::constant(-1)), |sum, &part| {
                    sum.plus(1, &self.literal(!part))
                }));
            }
            (Node::AtLeast(integer, least), _) => {
                let (value, min, max) =
                    (self.nodes[&integer].clone(), model.domain(integer).min(), model.domain(integer).max());
                self.require(Expression::constant(-min).plus(1, &value).plus(min - least, &own));
                self.require(Expression::constant(least - 1).plus(-1, &value).plus(max - least + 1, &own));
            }
            (_, Some(Definition::Max(candidates))) => {
                for &(when, value) in candidates {
                    let room = value.node.map_or(0, |node| model.domain(node).max()) + value.offset - domain.min();
                    self.require(own.clone().plus(-1, &self.affine(value)).plus(room.max(0), &self.literal(!when)));
                }
            }
            (_, Some(&Definition::Gated(when, value))) => {
                let (rest, ends) = (self.nodes[&value].clone().plus(-1, &own), model.domain(value));
                for (part, gate) in [(own.clone(), self.literal(when)), (rest, self.literal(!when))] {
                    self.require(part.clone().plus(-ends.min(), &gate));
                    self.require(Expression::default().plus(ends.max(), &gate).plus(-1, &part));
                }
            }
            _ => {}
        }
        own
    }

    /// The greatest of some ascending constants whose conditions hold, as a step up to each: it is taken if that one's
    /// condition holds, or the next step is taken.
    fn staircase(&mut self, candidates: &[(Lit, Affine)]) -> Expression {
        let (mut total, mut higher) = (Expression::constant(candidates[0].1.offset), Expression::default());
        for pair in candidates.windows(2).rev() {
            let (step, when) = (Expression::of(self.column(0, 1)), self.literal(pair[1].0));
            self.require(step.clone().plus(-1, &higher));
            self.require(step.clone().plus(-1, &when));
            self.require(higher.plus(1, &when).plus(-1, &step));
            (total, higher) = (total.plus(pair[1].1.offset - pair[0].1.offset, &step), step);
        }
        total
    }

    /// `integer <= most`. If the model has a literal for "any of its terms is there", as for a bin that is used, the
    /// capacity is that literal's: it ties the load to the cost of opening.
    fn capacity(&mut self, model: &Model, integer: NodeId, most: i64, disjunctions: &FxHashMap<Lit, Vec<NodeId>>) {
        let terms = if let Some(Definition::Sum(terms)) = model.integer(integer).map(|own| &own.definition) {
            &terms[..]
        } else {
            &[]
        };
        let covers =
            |gate: &&NodeId| terms.iter().all(|(node, _)| model.conjuncts(**gate).binary_search(&!node.lit()).is_ok());
        let any = terms.first().and_then(|(node, _)| disjunctions.get(&node.lit())?.iter().find(covers));
        let open = any.filter(|_| most >= 0).map_or(Expression::constant(1), |gate| self.literal(!gate.lit()));
        self.require(Expression::default().plus(most, &open).plus(-1, &self.nodes[&integer]));
    }

    fn all_different(&mut self, model: &Model, group: &[(NodeId, i64)]) {
        let mut takers: Vec<(i64, usize)> = Vec::new();
        for &(choice, offset) in group {
            let columns =
                self.one_hot.get(&choice).into_iter().flat_map(|&first| (first..).zip(model.domain(choice).values()));
            takers.extend(
                columns
                    .filter(|&(_, value)| model.absent(choice) != Some(value))
                    .map(|(column, value)| (value + offset, column)),
            );
        }
        takers.sort_unstable();
        takers.chunk_by(|a, b| a.0 == b.0).for_each(|run| {
            self.require(Expression { terms: run.iter().map(|taker| (taker.1, -1)).collect(), constant: 1 })
        });
    }
}
