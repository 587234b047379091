//! The paper's local search: hill climbing, tabu search, and the two in tandem. It never proves anything.
//!
//! A step picks a broken constraint, tries the moves of some decisions under it, and makes the best. The moves come
//! from the kind of decision: flip a row, change a value, or swap two values of a permutation. A constraint that
//! stays broken gains weight, and "better than the best so far" is one more constraint.

mod state;

use fastrand::Rng;
use rustc_hash::FxHashMap;
use state::State;

use super::board::Board;
use super::portfolio::{Member, Turn};
use super::{Moves, Strategy};
use crate::base::Result;
use crate::model::{Definition, Node, NodeId};

/// The moves tried in one step, and for one decision.
const MOVES: usize = 150;
const VALUES: u64 = 60;
/// Watchers visited in the time of one conflict.
const WORK_PER_CONFLICT: u64 = 1500;
/// With neither a time limit nor a number of steps, it gives up after this much work without a better solution.
const PATIENCE: u64 = 400_000_000;

/// One or two decisions with their new values.
type Move = [(NodeId, i64); 2];

pub struct LocalSearch {
    strategy: Strategy,
    /// As a helper in a portfolio, it retires after this much work for each node without a better solution.
    patience: Option<u64>,
    walk: Option<Walk>,
}

struct Walk {
    state: State,
    random: Rng,
    /// The members of each permutation.
    permutations: FxHashMap<u32, Vec<NodeId>>,
    /// The step until which a decision may not go back to a value.
    tabu: FxHashMap<(NodeId, i64), u64>,
    steps: u64,
    /// The step and the work at which the penalty, and the cost, were last at their best.
    improved: (u64, u64),
    least_penalty: i64,
    target: i64,
}

impl LocalSearch {
    pub fn new(strategy: Strategy, patience: Option<u64>) -> Self {
        Self { strategy, patience, walk: None }
    }
}

impl Member for LocalSearch {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let board = board.unordered();
        let walk = self.walk.get_or_insert_with(|| Walk::new(board));
        let method = ["hill", "tabu", "tandem"]
            [usize::from(self.strategy != Strategy::Hill) + usize::from(self.strategy == Strategy::Tandem)];
        let patience = match self.patience {
            Some(factor) => PATIENCE.min(factor * (board.model.len() as u64 + 2000)),
            None if board.halt.budget.has_deadline() || board.settings.steps.is_some() => u64::MAX,
            None => PATIENCE.min(20_000 * (board.model.len() as u64 + 100)),
        };
        // After a while with no gain, it leaves most of a shared thread to the others.
        let is_stale = walk.state.work - walk.improved.1 > patience / 20;
        let end = walk.state.work + conflicts.unwrap_or(1000) * WORK_PER_CONFLICT / if is_stale { 3 } else { 1 };
        let mut upper = board.state().upper;
        while walk.state.work < end && !board.halt.is_due() {
            if walk.state.is_feasible() {
                if walk.cost(board) < upper {
                    upper = board.offer(&walk.state.values, method)?;
                    walk.improved.1 = walk.state.work;
                }
                if upper < walk.target {
                    (walk.target, walk.least_penalty) = (upper, i64::MAX);
                    walk.state.aim_below(upper, walk.cost(board));
                }
            }
            if walk.state.work - walk.improved.1 > patience
                || board.settings.steps.is_some_and(|steps| walk.steps >= steps)
            {
                return Ok(Turn::Retired);
            }
            // In tandem, tabu search takes over from where climbing has stalled, and hands back when it has too.
            let stalled = walk.steps - walk.improved.0;
            walk.step(
                board,
                self.strategy == Strategy::Tabu || (self.strategy == Strategy::Tandem && stalled % 2000 >= 100),
            );
        }
        Ok(Turn::Taken)
    }
}

fn permutation(board: &Board, decision: NodeId) -> Option<u32> {
    let own = board.model.integer(decision).filter(|_| board.settings.moves != Moves::Change)?;
    if let Definition::Choice { permutation, .. } = own.definition { permutation } else { None }
}

impl Walk {
    fn new(board: &Board) -> Walk {
        let (model, mut random) = (&board.model, Rng::with_seed(board.settings.seed));
        let mut permutations: FxHashMap<u32, Vec<NodeId>> = FxHashMap::default();
        model.decisions.iter().for_each(|&decision| {
            permutation(board, decision)
                .into_iter()
                .for_each(|group| permutations.entry(group).or_default().push(decision))
        });
        // A permutation starts as one, with its narrowest members served first.
        let mut start: FxHashMap<NodeId, i64> = FxHashMap::default();
        for members in permutations.values() {
            let (mut order, mut left) = (members.clone(), Vec::from_iter(1..=members.len() as i64));
            order.sort_by_key(|&member| model.domain(member).size());
            random.shuffle(&mut left);
            start.extend(order.into_iter().filter_map(|member| {
                Some((member, left.swap_remove(left.iter().rposition(|&value| model.domain(member).contains(value))?)))
            }));
        }
        let values = model.evaluate(|decision| match model.node(decision) {
            Node::Free => (model.truth(decision.lit()) == Some(true)).into(),
            _ => start
                .get(&decision)
                .copied()
                .or(model.absent(decision).filter(|&absent| model.domain(decision).contains(absent)))
                .unwrap_or_else(|| {
                    let domain = model.domain(decision);
                    domain.nth(random.u64(..domain.size()))
                }),
        });
        Walk {
            state: State::new(model.clone(), values),
            random,
            permutations,
            tabu: FxHashMap::default(),
            steps: 0,
            improved: (0, 0),
            least_penalty: i64::MAX,
            target: i64::MAX,
        }
    }

    fn cost(&self, board: &Board) -> i64 {
        self.state.values.linear(&board.objective)
    }

    /// A decision under a constraint, found by a random descent that prefers the operands that make a conjunction false.
    fn decision_under(&mut self, constraint: u32) -> Option<NodeId> {
        let (state, model, members) = (&self.state, &self.state.model, self.state.members(constraint));
        let mut tries = (0..members.len().min(200)).map(|_| members[self.random.usize(..members.len())]);
        let mut node = tries.find(|&member| state.is_at_fault(member, constraint))?;
        while model.node(node) != Node::Free && !model.is_choice(node) {
            let (mut next, mut seen) = (None, 0);
            match model.conjuncts(node) {
                [] => model.visit_inputs(node, |input| {
                    seen += 1;
                    next = if self.random.usize(..seen) == 0 { Some(input) } else { next };
                }),
                parts => {
                    let first = self.random.usize(..parts.len());
                    next = Some(
                        parts
                            .iter()
                            .cycle()
                            .skip(first)
                            .take(parts.len())
                            .find(|&&part| !state.values.holds(part))
                            .unwrap_or(&parts[first])
                            .node(),
                    );
                }
            }
            node = next?;
        }
        Some(node)
    }

    fn moves_of(&mut self, board: &Board, decision: NodeId, moves: &mut Vec<Move>) {
        let (model, values) = (&board.model, &self.state.values);
        let (domain, own) = (model.domain(decision), values[decision]);
        let partners = permutation(board, decision).map_or(&model.decisions, |group| &self.permutations[&group]);
        let swap = |other: NodeId| {
            (values[other] != own && domain.contains(values[other]) && model.domain(other).contains(own))
                .then_some([(decision, values[other]), (other, own)])
        };
        let (must_swap, before) =
            (permutation(board, decision).is_some() || board.settings.moves == Moves::Swap, moves.len());
        let swaps = if must_swap {
            partners.len().min(MOVES)
        } else {
            usize::from(board.settings.moves == Moves::Auto && !board.objective.terms().is_empty()) * 6
        };
        let first = self.random.usize(..partners.len());
        moves.extend((0..swaps).filter_map(|at| {
            swap(partners[if must_swap { (first + at) % partners.len() } else { self.random.usize(..partners.len()) }])
        }));
        if must_swap && moves.len() > before && self.random.u8(..50) > 0 {
            return;
        }
        let near = |random: &mut Rng| {
            let reach = 1_i64 << random.u32(..64 - domain.size().leading_zeros());
            domain.first_from(own + random.i64(-reach..=reach)).unwrap_or(domain.max())
        };
        let candidates: Vec<i64> = if domain.size() <= VALUES {
            domain.values().collect()
        } else {
            (0..VALUES / 3).map(|_| near(&mut self.random)).collect()
        };
        moves.extend(candidates.into_iter().filter(|&value| value != own).map(|value| [(decision, value); 2]));
    }

    /// Gives the move that undoes it.
    fn make(&mut self, change: Move) -> Move {
        let back = change.map(|(decision, _)| (decision, self.state.values[decision]));
        change.into_iter().for_each(|(decision, value)| self.state.assign(decision, value));
        back
    }

    fn step(&mut self, board: &Board, uses_tabu: bool) {
        self.steps += 1;
        self.state.work += 10;
        let Some(&constraint) = self.state.broken.get(self.random.usize(..self.state.broken.len().max(1))) else {
            return;
        };
        let (mut moves, mut decisions) = (Vec::new(), Vec::new());
        for _ in 0..(4 * self.state.members(constraint).len()).clamp(4, 24) {
            if let Some(decision) =
                self.decision_under(constraint).filter(|decision| !decisions.contains(decision) && moves.len() < MOVES)
            {
                decisions.push(decision);
                self.moves_of(board, decision, &mut moves);
            }
        }
        let (before, mut best, mut ties) = (self.state.penalty, None::<(i64, Move)>, 0);
        for change in moves {
            let back = self.make(change);
            let penalty = self.state.penalty;
            // Far from a solution the first gain will do, which keeps large problems linear.
            if penalty < before && self.state.broken.len() > 200 {
                return self.note_progress();
            }
            self.make(back);
            let is_forbidden =
                uses_tabu && change.iter().any(|part| self.tabu.get(part).is_some_and(|&until| until > self.steps));
            if is_forbidden && !(board.settings.aspiration && penalty < self.least_penalty) {
                continue;
            }
            ties = if best.is_some_and(|(least, _)| least == penalty) {
                ties + 1
            } else if best.is_none_or(|(least, _)| penalty < least) {
                1
            } else {
                continue;
            };
            if self.random.usize(..ties) == 0 {
                best = Some((penalty, change));
            }
        }
        if best.is_none_or(|(penalty, _)| penalty >= before) && (constraint != 0 || self.state.broken.len() == 1) {
            let weight = self.state.constraints[constraint as usize].weight;
            self.state.set_weight(constraint, (weight + 1).min(1 << 16));
        }
        // Climbing goes sideways but never down, until it has stalled and is shaken. Tabu search also takes a loss.
        let is_shaken = !uses_tabu && (self.steps - self.improved.0) % 300 >= 295;
        let takes_loss = is_shaken || (uses_tabu && (constraint == 0 || self.random.u8(..8) == 0));
        if let Some((_, change)) = best.filter(|&(penalty, _)| penalty <= before || takes_loss) {
            let until = self.steps + board.settings.tenure.unwrap_or_else(|| self.random.u64(3..13));
            let back = self.make(change);
            if self.tabu.len() > 10_000 {
                self.tabu.retain(|_, until| *until > self.steps);
            }
            self.tabu.extend(back.map(|part| (part, until)));
        }
        self.note_progress();
    }

    fn note_progress(&mut self) {
        if self.state.penalty < self.least_penalty {
            (self.least_penalty, self.improved.0) = (self.state.penalty, self.steps);
            // Until there is a solution, getting nearer to one is progress too.
            if self.target == i64::MAX {
                self.improved.1 = self.state.work;
            }
        }
    }
}

#[cfg(test)]
mod tests;
