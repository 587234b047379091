//! The linear relaxation of a model: its columns, and what they say of the decisions.
//!
//! Every solution of the model gives whole values of the columns that meet every row. The converse need not hold: what
//! is not linear is left out or loosened, and the model itself judges each candidate.

use rustc_hash::FxHashMap;

use super::program::{Expression, Program};
use crate::model::{Assignment, Domain, Model, NodeId};

/// How a decision is written in columns.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// One column with its value.
    Whole(usize),
    /// A column for each value, from this one on.
    OneHot(usize),
}

/// Some arcs must lead from the root, vertex 0, to each vertex that has a demand.
pub struct Connection {
    pub arcs: Vec<(usize, usize, Expression)>,
    pub demands: Vec<Expression>,
}

#[derive(Default)]
pub struct Relaxation {
    pub program: Program,
    /// For each decision, in their order.
    pub spellings: Vec<Spelling>,
    /// The first columns are the decisions', and the tests of their ranges.
    pub decision_columns: usize,
    /// For a whole choice, its columns that say whether it is at least a value, in ascending order.
    pub thresholds: FxHashMap<NodeId, Vec<(i64, usize)>>,
    /// For each column, the node that it is equal to in every solution, if that is a decision or a test of one.
    pub nodes: Vec<Option<NodeId>>,
    pub connections: Vec<Connection>,
    pub routes: Option<super::cuts::routes::Routes>,
    pub resources: Vec<super::cuts::completion::Resource>,
    pub chains: Vec<super::cuts::stock::Chain>,
    pub ratios: Vec<super::cuts::ratio::Ratio>,
    pub squares: Vec<super::cuts::tangent::Square>,
}

impl Relaxation {
    /// The assignment nearest to some values of the columns.
    pub fn rounded(&self, model: &Model, values: &[f64]) -> Assignment {
        let mut spellings = self.spellings.iter();
        model.evaluate(|decision| {
            let domain = model.domain(decision);
            match spellings.next() {
                Some(&Spelling::OneHot(first)) => domain
                    .values()
                    .zip(&values[first..])
                    .max_by(|a, b| a.1.total_cmp(b.1))
                    .map_or(domain.min(), |own| own.0),
                Some(&Spelling::Whole(column)) => {
                    domain.first_from(values[column].round() as i64).unwrap_or(domain.max())
                }
                None => domain.min(),
            }
        })
    }

    /// The values that an assignment gives the decisions' columns.
    pub fn columns_of(&self, model: &Model, assignment: &Assignment) -> Vec<i64> {
        let mut columns = vec![0; self.decision_columns];
        for (&decision, &spelling) in model.decisions.iter().zip(&self.spellings) {
            match spelling {
                Spelling::OneHot(first) => columns[first + model.domain(decision).rank(assignment[decision])] = 1,
                Spelling::Whole(column) => columns[column] = assignment[decision],
            }
            self.thresholds
                .get(&decision)
                .into_iter()
                .flatten()
                .for_each(|&(least, column)| columns[column] = (assignment[decision] >= least).into());
        }
        columns
    }

    /// The values that some bounds on the columns leave to a decision.
    pub fn domain(&self, model: &Model, decision: NodeId, bounds: &[(i64, i64)]) -> Domain {
        let domain = model.domain(decision);
        match model.position(decision).map(|at| self.spellings[at]) {
            Some(Spelling::OneHot(first)) => {
                Domain::of(domain.values().zip(&bounds[first..]).filter(|own| own.1.1 > 0).map(|own| own.0))
            }
            Some(Spelling::Whole(column)) => {
                let thresholds = self.thresholds.get(&decision).into_iter().flatten();
                let (min, max) = thresholds.fold(bounds[column], |(min, max), &(least, own)| match bounds[own] {
                    (1, _) => (min.max(least), max),
                    (_, 0) => (min, max.min(least - 1)),
                    _ => (min, max),
                });
                domain.within(min, max)
            }
            None => domain.clone(),
        }
    }
}
