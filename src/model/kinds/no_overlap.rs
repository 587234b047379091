//! Intervals, or rectangles, of which no two overlap.

use super::Task;
use crate::model::Assignment;

#[derive(Clone)]
pub struct NoOverlap {
    /// For each of one or two axes, the extent of every member along it. A member is present on all or on none.
    pub axes: Vec<Vec<Task>>,
}

impl NoOverlap {
    /// The pairs that overlap.
    pub fn violation(&self, values: &Assignment) -> i64 {
        let precedes = |a: &Task, b: &Task| values.affine(a.start) + a.length <= values.affine(b.start);
        let meet = |a: &Task, b: &Task| {
            values.holds(a.present) && values.holds(b.present) && !precedes(a, b) && !precedes(b, a)
        };
        let pairs = (0..self.axes[0].len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        pairs.filter(|&(a, b)| self.axes.iter().all(|axis| meet(&axis[a], &axis[b]))).count() as i64
    }
}
