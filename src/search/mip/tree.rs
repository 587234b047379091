//! The open nodes of a branch and bound, and the pseudocosts by which it chooses where to split.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::program::Bounds;

/// A gain below this counts as this, so that a product of two still tells columns apart.
const LEAST_GAIN: f64 = 1e-6;
/// A step counts as at least this long, since a gain is divided by it.
const LEAST_STEP: f64 = 1e-3;
/// The mean of all columns counts for this many observations of one.
const PRIOR: f64 = 0.1;
/// Nodes of one bound are ordered by their estimates, to one part in so many of a unit of cost.
const ESTIMATE_STEPS: f64 = 16.0;
/// The usual gain before any is known. It is not 0, so that the fractions alone order the first columns.
const FIRST_PSEUDOCOST: f64 = 1e-3;

pub type Change = (usize, (i64, i64));

/// Bounds that hold at a node, beyond those of its ancestors.
#[derive(Default)]
pub struct Branch {
    pub changes: Vec<Change>,
    pub parent: Option<Arc<Branch>>,
}

impl Drop for Branch {
    /// A long chain of ancestors must not be dropped by recursion.
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut only) = next.and_then(Arc::into_inner) {
            next = only.parent.take();
        }
    }
}

impl Branch {
    /// `None` if they are empty.
    pub fn bounds(&self, root: &Bounds) -> Option<Bounds> {
        let mut bounds = root.clone();
        for &(column, (low, high)) in
            std::iter::successors(Some(self), |branch| branch.parent.as_deref()).flat_map(|branch| &branch.changes)
        {
            bounds[column] =
                Some((bounds[column].0.max(low), bounds[column].1.min(high))).filter(|own| own.0 <= own.1)?;
        }
        Some(bounds)
    }
}

/// How a node left its parent's optimum.
#[derive(Clone, Copy)]
pub struct Step {
    pub column: usize,
    pub is_up: bool,
    pub distance: f64,
}

#[derive(Default)]
pub struct Open {
    pub branch: Arc<Branch>,
    pub bound: i64,
    /// The unrounded bound.
    pub estimate: f64,
    pub step: Option<Step>,
    pub depth: u32,
    /// The simplex iterations that it has had without an end.
    pub iterations: u64,
    /// Whether its LP has been solved from a fresh basis.
    pub is_restarted: bool,
    /// How often it has been solved again with new rows.
    pub rounds: u32,
}

/// The nodes that are put aside, least bound first.
#[derive(Default)]
pub struct Queue {
    order: BinaryHeap<Reverse<(i64, i64, usize)>>,
    nodes: Vec<Open>,
    vacant: Vec<usize>,
}

impl Queue {
    pub fn push(&mut self, node: Open) {
        let at = self.vacant.pop().unwrap_or(self.nodes.len());
        self.order.push(Reverse((node.bound, (node.estimate * ESTIMATE_STEPS) as i64, at)));
        if at == self.nodes.len() { self.nodes.push(node) } else { self.nodes[at] = node }
    }

    pub fn pop(&mut self) -> Option<Open> {
        let Reverse((.., at)) = self.order.pop()?;
        self.vacant.push(at);
        Some(std::mem::take(&mut self.nodes[at]))
    }

    pub fn least_bound(&self) -> i64 {
        self.order.peek().map_or(i64::MAX, |own| own.0.0)
    }
}

/// For each column and direction, the gain in bound for a unit step: its total, and how often it was seen.
pub struct Pseudocosts {
    gains: Vec<[(f64, f64); 2]>,
    usual: (f64, f64),
}

impl Pseudocosts {
    pub fn new(columns: usize) -> Self {
        Self { gains: vec![[(0.0, 0.0); 2]; columns], usual: (FIRST_PSEUDOCOST, 1.0) }
    }

    pub fn record(&mut self, step: Step, gain: f64) {
        for seen in [&mut self.gains[step.column][usize::from(step.is_up)], &mut self.usual] {
            *seen = (seen.0 + gain.max(0.0) / step.distance.max(LEAST_STEP), seen.1 + 1.0);
        }
    }

    pub fn is_reliable(&self, column: usize) -> bool {
        self.gains[column].iter().all(|seen| seen.1 >= 1.0)
    }

    /// The product of the gains that are expected on the two sides.
    pub fn score(&self, column: usize, value: f64) -> f64 {
        let (usual, fraction) = (self.usual.0 / self.usual.1, value - value.floor());
        let [down, up] = self.gains[column].map(|seen| (seen.0 + PRIOR * usual) / (seen.1 + PRIOR));
        (down * fraction).max(LEAST_GAIN * usual) * (up * (1.0 - fraction)).max(LEAST_GAIN * usual)
    }
}
