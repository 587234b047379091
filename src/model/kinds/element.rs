//! A constant looked up by two choices, such as the distance between two chosen sites.
//!
//! A constant looked up by one choice needs no node: it is a sum over the tests of that choice's values.

use std::sync::Arc;

use crate::model::{Definition, Linear, Model, NodeId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub indices: [NodeId; 2],
    /// The values of the indices at the first entry.
    pub origin: [i64; 2],
    pub width: usize,
    /// Row after row, with an entry for all values of the indices.
    pub entries: Arc<[i64]>,
}

impl Element {
    #[inline]
    pub fn entry(&self, row: i64, column: i64) -> i64 {
        self.entries[(row - self.origin[0]) as usize * self.width + (column - self.origin[1]) as usize]
    }

    /// The pairs of values that the indices can have, each with its entry.
    pub fn cases<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (i64, i64, i64)> + 'a {
        let [rows, columns] = self.indices.map(|index| model.domain(index));
        rows.values().flat_map(move |row| columns.values().map(move |column| (row, column, self.entry(row, column))))
    }
}

impl Model {
    pub fn element(&mut self, element: Element) -> Linear {
        let entries = element.cases(self).map(|case| (case.2, case.2));
        let bounds = entries.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        Linear::node(self.define(Definition::Element(element.into()), bounds))
    }

    /// The terms, by the choice of at most `size` values on which each alone depends.
    pub fn by_subject(
        &self,
        terms: &[(NodeId, i64)],
        size: u64,
    ) -> indexmap::IndexMap<Option<NodeId>, Vec<(NodeId, i64)>> {
        let mut groups: indexmap::IndexMap<_, Vec<_>> = indexmap::IndexMap::new();
        for &term in terms {
            groups
                .entry(self.subject(term.0).filter(|&choice| self.domain(choice).size() <= size))
                .or_default()
                .push(term);
        }
        groups
    }
}
