//! Hash indexes. A symbolic key is split by value first, so an index has only constants as keys.

use std::rc::Rc;

use super::cell::Cell;
use super::expression::Cells;
use super::grounder::Grounder;
use super::join::Duplicates;
use super::join_order::{Operand, Step};
use super::table::Table;
use super::tuples::Tuples;
use crate::base::{Lists, Result};
use crate::model::Lit;
use crate::plan::RelationId;

pub struct Index {
    pub table: Rc<Table>,
    /// `None` if there are no keys, and all rows match.
    lookup: Option<(Tuples, Lists<u32>)>,
}

/// What tells apart the indexes on plain columns, which joins share.
#[derive(PartialEq, Eq, Hash)]
pub struct IndexRecipe {
    pub relation: RelationId,
    columns: Vec<usize>,
    /// The columns by which rows were merged, and whether as a set.
    merged: Option<(Vec<usize>, bool)>,
}

impl Index {
    /// `None` stands for all rows.
    #[inline]
    pub fn find(&self, key: &[Cell]) -> Option<&[u32]> {
        self.lookup.as_ref().map(|(keys, groups)| keys.find(key).map_or(&[][..], |group| groups.of(group)))
    }
}

impl<'a> Grounder<'a> {
    pub fn index(&mut self, step: &Step<'a>, duplicates: Duplicates) -> Result<Rc<Index>> {
        let (relation, bindings) = (step.source.relation, &step.source.columns);
        let read = (0..bindings.len()).filter(|&column| bindings[column].is_some());
        let is_set = duplicates == Duplicates::Irrelevant;
        let merged = (step.merges && (is_set || self.plan[relation].guessed)).then(|| (read.collect(), is_set));
        let recipe =
            IndexRecipe { relation, columns: step.keys.iter().flat_map(|key| key.columns.clone()).collect(), merged };
        if step.keys.iter().all(|key| matches!(key.own, Operand::Variable(_))) {
            return self.plain_index(recipe);
        }
        let table = self.prepared(&recipe)?;
        let variables: Vec<_> = bindings.iter().flatten().copied().collect();
        let saved = self.cells(&variables);
        let index = self.build(table, step.keys.len(), |grounder, row| {
            grounder.bind(bindings, row);
            step.keys.iter().map(|key| grounder.operand(key.own)).collect()
        });
        variables.iter().zip(saved).for_each(|(variable, cell)| self.environment[variable.index()] = cell);
        index
    }

    fn plain_index(&mut self, recipe: IndexRecipe) -> Result<Rc<Index>> {
        if let Some(known) = self.indexes.get(&recipe) {
            return Ok(known.clone());
        }
        let table = self.prepared(&recipe)?;
        let index = self.build(table, recipe.columns.len(), |_, row| {
            Ok(recipe.columns.iter().map(|&column| row[column]).collect())
        })?;
        self.indexes.insert(recipe, index.clone());
        Ok(index)
    }

    fn prepared(&mut self, recipe: &IndexRecipe) -> Result<Rc<Table>> {
        let mut table = self.table(recipe.relation)?;
        if self.plan[recipe.relation].guessed
            && let Some(split) = self.split(&table, &recipe.columns)?
        {
            table = Rc::new(split);
        }
        if let Some((columns, as_set)) = &recipe.merged {
            table = Rc::new(self.merge(&table, columns, *as_set)?);
        }
        Ok(table)
    }

    fn build(
        &mut self,
        table: Rc<Table>,
        width: usize,
        mut key_of: impl FnMut(&mut Self, &[Cell]) -> Result<Cells>,
    ) -> Result<Rc<Index>> {
        if width == 0 {
            return Ok(Rc::new(Index { table, lookup: None }));
        }
        let (mut keys, mut pairs) = (Tuples::new(width, table.len()), Vec::with_capacity(table.len()));
        for row in 0..table.len() {
            if row % 4096 == 4095 {
                self.budget.check()?;
            }
            let mut key = key_of(self, table.row(row))?;
            key.iter_mut().for_each(|cell| *cell = cell.key());
            pairs.push((keys.insert(&key) as u32, row as u32));
        }
        let groups = Lists::new(keys.len(), &pairs);
        Ok(Rc::new(Index { table, lookup: Some((keys, groups)) }))
    }

    /// Whether a tuple of constants is in a relation.
    pub fn member(&mut self, relation: RelationId, tuple: &[Cell]) -> Result<Lit> {
        let index = match &self.members[relation.index()] {
            Some(known) => known.clone(),
            None => self.plain_index(IndexRecipe { relation, columns: (0..tuple.len()).collect(), merged: None })?,
        };
        let member = match index.find(tuple) {
            Some([]) => Lit::FALSE,
            Some(&[only]) => index.table.present[only as usize],
            Some(rows) => self.model.any(rows.iter().map(|&row| index.table.present[row as usize])),
            None => self.model.any(index.table.present.iter().copied()),
        };
        self.members[relation.index()] = Some(index);
        Ok(member)
    }
}
