//! No two values are equal.

use crate::model::{Assignment, Model, NodeId};

/// Choices, each with an offset. Among those that are not absent, no two have the same value plus offset.
pub type AllDifferent = Vec<(NodeId, i64)>;

/// How many values would have to go for the rest to differ.
pub(super) fn repeats(mut values: Vec<i64>) -> i64 {
    values.sort_unstable();
    values.windows(2).filter(|pair| pair[0] == pair[1]).count() as i64
}

impl Model {
    pub fn all_differents(&self) -> impl Iterator<Item = &AllDifferent> {
        self.sections.iter().flat_map(|section| &section.all_different)
    }

    pub fn repeats(&self, group: &AllDifferent, values: &Assignment) -> i64 {
        let present = group.iter().filter(|&&(choice, _)| self.absent(choice) != Some(values[choice]));
        repeats(present.map(|&(choice, offset)| values[choice] + offset).collect())
    }

    /// The values of a group in ascending order, if it has as many as members, so that each is taken once.
    pub fn permuted_values(&self, group: &AllDifferent) -> Option<Vec<i64>> {
        let mut values = std::collections::BTreeSet::new();
        for (at, &(choice, offset)) in group.iter().enumerate() {
            let domain = self.domain(choice);
            (offset == 0 && self.absent(choice).is_none() && domain.size() <= group.len() as u64).then_some(())?;
            if at == 0 || domain != self.domain(group[at - 1].0) {
                values.extend(domain.values());
            }
        }
        (values.len() == group.len()).then(|| values.into_iter().collect())
    }
}
