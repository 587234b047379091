//! Linear rows. A row is stored as a clause with one comparison in it, so that equal sums are one node and every
//! engine that reads clauses reads rows. This is the one place that takes such a clause apart.

use crate::base::Result;
use crate::model::{Definition, Linear, Lit, Model, Node, NodeId};

/// `sign * integer >= least`, unless one of the other literals of its clause holds.
#[derive(Clone, Copy)]
pub struct Row {
    pub comparison: Lit,
    pub integer: NodeId,
    pub sign: i64,
    pub least: i64,
}

impl Model {
    pub fn comparison(&self, lit: Lit) -> Option<Row> {
        let Node::AtLeast(integer, least) = self.node(lit.node()) else { return None };
        let (sign, least) = if lit.is_positive() { (1, least) } else { (-1, 1 - least) };
        Some(Row { comparison: lit, integer, sign, least })
    }

    /// The row of a clause that has no condition.
    pub fn row(&self, clause: &[Lit]) -> Option<Row> {
        if let &[only] = clause { self.comparison(only) } else { None }
    }

    /// The row of a clause in which just one literal compares a computed value. The others are its conditions.
    pub fn conditional_row(&self, clause: &[Lit]) -> Option<Row> {
        let mut rows = clause.iter().filter_map(|&lit| self.comparison(lit)).filter(|row| !self.is_choice(row.integer));
        rows.next().filter(|_| rows.next().is_none())
    }

    pub fn summands(&self, id: NodeId) -> Option<&[(NodeId, i64)]> {
        if let Definition::Sum(terms) = &self.integer(id)?.definition { Some(terms) } else { None }
    }

    /// `a` and `b`, if a node is `a - b`.
    pub fn difference(&self, id: NodeId) -> Option<[NodeId; 2]> {
        if let &[(a, 1), (b, -1)] = self.summands(id)? { Some([a, b]) } else { None }
    }

    /// Requires `linear <= bound`.
    pub fn require_at_most(&mut self, linear: &Linear, bound: i64) -> Result<()> {
        let exceeds = self.at_least(linear, i128::from(bound) + 1)?;
        self.require(!exceeds);
        Ok(())
    }
}
