//! Large-neighbourhood search: most of the best solution is kept, and a solver looks for a better one among the rest.
//! The rows that are freed share a value or a constraint, and their number grows or shrinks to keep each try short.

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::board::Board;
use super::linear::Improver;
use super::portfolio::{Member, Turn};
use super::solver::Answer;
use crate::base::Result;
use crate::model::{Assignment, Definition, Lit, Model, Node, NodeId};

const CONFLICTS: u64 = 300;
const KINDS: usize = 4;

pub struct NeighbourhoodSearch {
    improver: Improver,
    random: Rng,
    /// For each kind of neighbourhood, the share of the decisions to free.
    shares: [f64; KINDS],
    /// Sets of decisions whose rows share a value, and sets that share a constraint.
    circles: [Circles; 2],
    /// The comparisons of two choices. Keeping their order, and not their values, lets the kept rows shift.
    orders: Vec<(Lit, [NodeId; 2])>,
    tries: usize,
}

#[derive(Default)]
struct Circles {
    members: Vec<Vec<NodeId>>,
    of_decision: FxHashMap<NodeId, Vec<usize>>,
}

impl Circles {
    fn new(all: impl Iterator<Item = Vec<NodeId>>) -> Self {
        let mut circles = Circles { members: all.filter(|circle| circle.len() > 1).collect(), ..Circles::default() };
        for (at, circle) in circles.members.iter().enumerate() {
            circle.iter().for_each(|&decision| circles.of_decision.entry(decision).or_default().push(at));
        }
        circles
    }
}

/// Up to 64 of the decisions under some literals.
fn decisions_under(model: &Model, lits: &[Lit]) -> Vec<NodeId> {
    let (mut pending, mut found) = (Vec::from_iter(lits.iter().map(|lit| lit.node())), Vec::new());
    for _ in 0..400 {
        match pending.pop() {
            Some(node) if model.node(node) == Node::Free || model.is_choice(node) => {
                found.extend((!found.contains(&node)).then_some(node))
            }
            Some(node) if found.len() < 64 => model.visit_inputs(node, |input| pending.push(input)),
            _ => break,
        }
    }
    found
}

impl NeighbourhoodSearch {
    pub fn new(board: &Board) -> Self {
        let model = &board.unordered().model;
        let mut by_value: indexmap::IndexMap<u32, Vec<NodeId>> = Default::default();
        board.settings.kinships.iter().for_each(|&(decision, value)| by_value.entry(value).or_default().push(decision));
        let by_constraint =
            model.clauses().chain(model.at_most_ones()).take(100_000).map(|lits| decisions_under(model, lits));
        let is_comparison = |&lit: &Lit| {
            let Node::AtLeast(sum, _) = model.node(lit.node()) else { return None };
            let Definition::Sum(terms) = &model.integer(sum)?.definition else { return None };
            matches!(terms[..], [(a, 1), (b, -1)] if model.is_choice(a) && model.is_choice(b))
                .then(|| (lit, [terms[0].0, terms[1].0]))
        };
        Self {
            improver: Improver::new(board.settings.solver),
            random: Rng::with_seed(board.settings.seed),
            shares: [0.2; KINDS],
            circles: [Circles::new(by_value.into_values()), Circles::new(by_constraint)],
            orders: model.clauses().flatten().filter_map(is_comparison).collect(),
            tries: 0,
        }
    }

    fn neighbourhood(&mut self, model: &Model, best: &Assignment, kind: usize) -> FxHashSet<NodeId> {
        let size = ((self.shares[kind] * model.decisions.len() as f64) as usize).max(2).min(model.decisions.len());
        let mut order = model.decisions.clone();
        self.random.shuffle(&mut order);
        match self.circles.get(kind) {
            Some(circles) => {
                let (mut freed, mut last) = (FxHashSet::default(), None);
                for &fresh in order.iter().cycle().take(4 * order.len()) {
                    let own = circles
                        .of_decision
                        .get(&last.unwrap_or(fresh))
                        .map(|own| &circles.members[own[self.random.usize(..own.len())]]);
                    freed.extend(
                        own.into_iter()
                            .flatten()
                            .cycle()
                            .skip(self.random.usize(..64))
                            .take(own.map_or(0, Vec::len))
                            .chain([&fresh])
                            .take(size - freed.len()),
                    );
                    last =
                        own.map(|circle| circle[self.random.usize(..circle.len())]).filter(|_| self.random.u8(..4) > 0);
                    if freed.len() >= size {
                        break;
                    }
                }
                return freed;
            }
            // The decisions whose values are nearest to one of them: a window of time, or a few bins.
            None if kind == 2 => {
                let centre = best[order[0]];
                order.sort_by_key(|&decision| best[decision].abs_diff(centre));
            }
            None => {}
        }
        order.into_iter().take(size).collect()
    }
}

impl Member for NeighbourhoodSearch {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let board = board.unordered();
        for _ in 0..conflicts.unwrap_or(0) / CONFLICTS + 1 {
            let Some(best) = board.state().best else {
                // There is nothing to start from yet. Beside other members, they find it.
                return if conflicts.is_none() {
                    self.improver.attempt(board, &[], Some(10_000), "lns").map(|_| Turn::Taken)
                } else {
                    Ok(Turn::Taken)
                };
            };
            self.tries += 1;
            let best = board.model.evaluate(|decision| best[decision]);
            let kind = self.tries % KINDS;
            let freed = self.neighbourhood(&board.model, &best, kind);
            let encoder = &mut self.improver.engine(board)?.encoder;
            let ordered: FxHashSet<NodeId> = self.orders.iter().flat_map(|order| order.1).collect();
            let kept = board
                .model
                .decisions
                .iter()
                .filter(|&decision| !freed.contains(decision) && !ordered.contains(decision));
            let mut assumptions: Vec<_> = kept
                .filter(|&&decision| encoder.model.domain(decision).contains(best[decision]))
                .flat_map(|&decision| encoder.fixing(decision, best[decision]))
                .collect();
            let orders = self
                .orders
                .iter()
                .filter(|(lit, pair)| best.holds(*lit) && !pair.iter().any(|choice| freed.contains(choice)));
            assumptions.extend(orders.map(|&(lit, _)| encoder.implying(lit)));
            let limit = if assumptions.is_empty() { 20 * CONFLICTS } else { CONFLICTS };
            let factor = match self.improver.attempt(board, &assumptions, Some(limit), "lns")? {
                Answer::Satisfiable => 1.0,
                Answer::Unsatisfiable => 1.1,
                Answer::Undecided => 0.9,
            };
            self.shares[kind] = (self.shares[kind] * factor).clamp(0.002, 1.0);
            if board.halt.is_due() {
                break;
            }
        }
        Ok(Turn::Taken)
    }
}
