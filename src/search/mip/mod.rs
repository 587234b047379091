//! Branch and bound on the linear relaxation. It dives, then goes on from the open node of least bound. A node is
//! closed only by an exact certificate, or by the model's own verdict on a complete assignment.

mod bins;
mod certificate;
mod cuts;
mod relaxation;
mod simplex;
mod tour;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

pub use bins::Bins;
use certificate::Certificate;
pub use relaxation::Relaxation;
use simplex::{Ending, Simplex};

use super::board::Board;
use super::portfolio::{Member, Turn};
use crate::base::Result;

/// The simplex method's operations in the time of one conflict.
const WORK_PER_CONFLICT: u64 = 40_000;
/// A node whose relaxation takes longer than this is split without its bound.
const NODE_WORK: u64 = 3_000_000_000;
const CUT_ROUNDS: u32 = 30;
const MOST_CUTS: usize = 2000;
const CUT_NODES: usize = 100;

/// Bounds that hold at a node, beyond those of its ancestors.
struct Branch {
    changes: Vec<(usize, (i64, i64))>,
    parent: Option<Rc<Branch>>,
}

impl Drop for Branch {
    /// A long chain of ancestors must not be dropped by recursion.
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut only) = next.and_then(Rc::into_inner) {
            next = only.parent.take();
        }
    }
}

struct Open {
    branch: Rc<Branch>,
    bound: i64,
    /// The parent's unrounded bound; and the column, direction and distance by which this node left the parent's optimum.
    estimate: f64,
    step: Option<(usize, usize, f64)>,
    work: u64,
    /// How often it has been solved again with new cuts.
    rounds: u32,
}

pub struct BranchAndBound {
    relaxation: Relaxation,
    simplex: Simplex,
    diving: Option<Open>,
    /// The nodes put aside, with their places in `waiting`, by estimate.
    queue: BinaryHeap<Reverse<(i64, i64, usize)>>,
    waiting: Vec<Option<Open>>,
    /// For each column and direction, the gain in bound for a unit step: its total, and how often it was seen.
    gains: Vec<[(f64, f64); 2]>,
    usual_gain: (f64, f64),
    /// The last bound with which it raised the board's.
    raised: i64,
}

impl BranchAndBound {
    pub fn new(relaxation: Relaxation) -> Self {
        let root = Open {
            branch: Rc::new(Branch { changes: Vec::new(), parent: None }),
            bound: i64::MIN,
            estimate: 0.0,
            step: None,
            work: 0,
            rounds: 0,
        };
        let (simplex, gains) = (Simplex::new(&relaxation), vec![[(0.0, 0.0); 2]; relaxation.bounds.len()]);
        Self {
            relaxation,
            simplex,
            diving: Some(root),
            queue: BinaryHeap::new(),
            waiting: Vec::new(),
            gains,
            usual_gain: (1.0, 1.0),
            raised: i64::MIN,
        }
    }

    /// Whether the board's bound is this search's.
    pub fn leads(&self, board: &Board) -> bool {
        self.raised == board.state().lower
    }

    fn bounds_at(&self, branch: &Branch) -> Vec<(i64, i64)> {
        let mut bounds = self.relaxation.bounds.clone();
        for &(column, (low, high)) in
            std::iter::successors(Some(branch), |branch| branch.parent.as_deref()).flat_map(|branch| &branch.changes)
        {
            bounds[column] = (bounds[column].0.max(low), bounds[column].1.min(high));
        }
        bounds
    }

    fn put_aside(&mut self, node: Open) {
        self.queue.push(Reverse((node.bound, (node.estimate * 16.0) as i64, self.waiting.len())));
        self.waiting.push(Some(node));
    }

    fn try_rounding(&self, board: &Board, values: &[f64]) -> Result<()> {
        let solution = self.relaxation.solution(&board.model, values, board.state().upper);
        solution.iter().try_for_each(|solution| board.offer(solution, "mip").map(drop))
    }

    /// Says whether it found any. A tour is cut at every node, and anything else at the first few.
    fn add_cuts(&mut self, node: &Open) -> bool {
        let (added, is_tour) = (self.relaxation.rows.len() - self.relaxation.own_rows, self.relaxation.tour.is_some());
        // A pivot costs the square of the rows, so a few knapsacks are searched faster with only a few cuts.
        let most = if is_tour { MOST_CUTS } else { self.relaxation.own_rows.pow(2).clamp(10, MOST_CUTS) };
        if node.rounds >= CUT_ROUNDS || added >= most || !(is_tour || self.waiting.len() < CUT_NODES) {
            return false;
        }
        let cuts = cuts::separate(&self.relaxation, &self.simplex.values);
        self.relaxation.rows.extend(cuts);
        self.relaxation.rows.len() > self.relaxation.own_rows + added
    }

    fn visit(&mut self, board: &Board, mut node: Open, until: u64) -> Result<()> {
        let (mut bounds, upper, before) = (self.bounds_at(&node.branch), board.state().upper, self.simplex.work);
        let cutoff = upper as f64 - self.relaxation.constant as f64 - 0.8;
        let mut changes = Vec::new();
        match self.simplex.solve(&self.relaxation, &bounds, cutoff, until) {
            Ending::Paused if node.work < NODE_WORK => {
                node.work += self.simplex.work - before;
                self.diving = Some(node);
                return Ok(());
            }
            Ending::Infeasible(ray)
                if Certificate::new(&self.relaxation, &bounds, &ray, false).is_some_and(|proof| proof.bound() > 0) =>
            {
                return Ok(());
            }
            Ending::Solved(multipliers)
                if let Some(proof) = Certificate::new(&self.relaxation, &bounds, &multipliers, true) =>
            {
                if let Some((column, direction, distance)) = node.step {
                    let gain = (proof.estimate() - node.estimate).max(0.0) / distance;
                    [&mut self.gains[column][direction], &mut self.usual_gain]
                        .into_iter()
                        .for_each(|seen| *seen = (seen.0 + gain, seen.1 + 1.0));
                }
                (node.bound, node.estimate) = (node.bound.max(proof.bound()), proof.estimate());
                if node.bound >= upper {
                    return Ok(());
                } else if self.add_cuts(&node) {
                    self.diving = Some(Open { step: None, rounds: node.rounds + 1, ..node });
                    return Ok(());
                }
                changes = proof.tightenings(&bounds, upper);
                changes.iter().for_each(|&(column, narrower)| bounds[column] = narrower);
            }
            _ => {}
        }
        let value = |column: usize| {
            Some(self.simplex.values[column])
                .filter(|value| value.is_finite())
                .unwrap_or(0.0)
                .clamp(bounds[column].0 as f64, bounds[column].1 as f64)
        };
        let score = |column: usize| {
            let gain = |direction: usize| {
                (self.gains[column][direction].0 + self.usual_gain.0 / self.usual_gain.1)
                    / (self.gains[column][direction].1 + 1.0)
            };
            let fraction = value(column) - value(column).floor();
            (gain(0) * fraction).max(1e-9) * (gain(1) * (1.0 - fraction)).max(1e-9)
        };
        // Splitting on a helper column pays only where they are few, and while a decision is still open.
        let decisions = self.relaxation.decision_columns;
        let splits_helpers = self.relaxation.is_lean() && bounds[..decisions].iter().any(|(low, high)| low < high);
        let fractional = (0..if splits_helpers { bounds.len() } else { decisions }).filter(|&column| {
            bounds[column].0 < bounds[column].1 && (value(column) - value(column).round()).abs() > 1e-6
        });
        let chosen = fractional.max_by(|&a, &b| score(a).total_cmp(&score(b)));
        if chosen.is_none_or(|column| column >= decisions) || self.waiting.len() % 64 < 2 {
            self.try_rounding(board, &Vec::from_iter((0..decisions).map(value)))?;
        }
        // With no fractional column the relaxation may still be looser than the model, so the search goes on until every decision is fixed.
        let open = (0..decisions).filter(|&column| bounds[column].0 < bounds[column].1);
        let Some(column) = chosen.or_else(|| open.max_by(|&a, &b| value(a).total_cmp(&value(b)))) else {
            return Ok(());
        };
        let (at, (low, high)) = (value(column), bounds[column]);
        let last_low =
            if chosen.is_some() { (at.floor() as i64).clamp(low, high - 1) } else { low + (high - low - 1) / 2 };
        let parent =
            if changes.is_empty() { node.branch } else { Rc::new(Branch { changes, parent: Some(node.branch) }) };
        let [down, up] =
            [(0, (low, last_low), at - last_low as f64), (1, (last_low + 1, high), last_low as f64 + 1.0 - at)].map(
                |(direction, range, distance)| {
                    let branch = Rc::new(Branch { changes: vec![(column, range)], parent: Some(parent.clone()) });
                    Open {
                        branch,
                        bound: node.bound,
                        estimate: node.estimate,
                        step: chosen.map(|_| (column, direction, distance.max(1e-3))),
                        work: 0,
                        rounds: 0,
                    }
                },
            );
        let (first, second) = if at - last_low as f64 > 0.3 { (up, down) } else { (down, up) };
        self.diving = Some(first);
        self.put_aside(second);
        Ok(())
    }
}

impl Member for BranchAndBound {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let mut left = conflicts.unwrap_or(1000) * WORK_PER_CONFLICT;
        while left > 0 && !board.halt.is_due() {
            let Some(node) =
                self.diving.take().or_else(|| self.queue.pop().and_then(|Reverse((.., at))| self.waiting[at].take()))
            else {
                board.raise(i64::MAX, "mip");
                return Ok(Turn::Retired);
            };
            let (least, state) =
                (self.queue.peek().map_or(node.bound, |Reverse((bound, ..))| node.bound.min(*bound)), board.state());
            if least > state.lower {
                self.raised = least;
                board.raise(least, "mip");
            }
            if self.simplex.is_worn() && node.work == 0 {
                self.simplex = Simplex::new(&self.relaxation);
            }
            let before = self.simplex.work;
            if node.bound < state.upper {
                self.visit(board, node, before + left.min(20_000_000))?;
            }
            left = left.saturating_sub(self.simplex.work - before + 20 * self.relaxation.bounds.len() as u64 + 1);
        }
        Ok(Turn::Taken)
    }
}
