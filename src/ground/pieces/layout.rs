//! The rows of a search space by number, without listing them: a product of tables stays its factors.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::{Datum, Error, Result};
use crate::ground::expression::Cells;
use crate::ground::grounder::Grounder;
use crate::ground::range::Axis;
use crate::ground::start::key_columns;
use crate::ground::table::Table;
use crate::model::Domain;
use crate::plan::{Choice, Relation, RelationId, Select, Space};

pub struct Factor {
    pub table: Rc<Table>,
    /// The columns that tell its rows apart.
    pub keys: Vec<usize>,
    by_first_key: FxHashMap<Datum, Vec<u32>>,
}

#[derive(Clone)]
pub struct Layout<'a> {
    pub relation: RelationId,
    pub space: &'a Space,
    pub factors: Rc<[Factor]>,
    /// What makes a row from one row of each factor; `None` if there is one factor, and its rows are the space's.
    product: Option<&'a Select>,
    pub rows: u64,
    /// A space with several ranges has a layout for each, and this counts them.
    pub number: usize,
    pub axis: Axis,
}

impl Factor {
    fn new(table: Rc<Table>) -> Self {
        let mut own = Self { keys: key_columns(&table), table, by_first_key: FxHashMap::default() };
        for row in 0..own.table.len() as u32 {
            let first = own.keys_of(row).next().unwrap_or(Datum::Null);
            own.by_first_key.entry(first).or_default().push(row);
        }
        own
    }

    pub fn keys_of(&self, row: u32) -> impl Iterator<Item = Datum> {
        self.keys.iter().filter_map(move |&column| self.table.row(row as usize)[column].key().known())
    }

    pub fn starting_with(&self, key: Datum) -> &[u32] {
        self.by_first_key.get(&key).map_or(&[], |rows| rows)
    }
}

impl<'a> Layout<'a> {
    pub fn is_total(&self) -> bool {
        matches!(self.space.choice, Choice::Permutation | Choice::Function { partial: false, .. })
    }

    /// A row's row in each factor.
    pub fn parts(&self, mut row: u64) -> smallvec::SmallVec<[u32; 4]> {
        let digit = |factor: &Factor| {
            let size = factor.table.len() as u64;
            let own = row % size;
            row /= size;
            own as u32
        };
        self.factors.iter().rev().map(digit).collect::<smallvec::SmallVec<[u32; 4]>>().into_iter().rev().collect()
    }

    pub fn row(&self, parts: &[u32]) -> u64 {
        self.factors.iter().zip(parts).fold(0, |row, (factor, &own)| row * factor.table.len() as u64 + u64::from(own))
    }

    pub fn keys_of(&self, row: u64) -> impl Iterator<Item = Datum> {
        self.factors.iter().zip(self.parts(row)).flat_map(|(factor, own)| factor.keys_of(own))
    }

    pub fn cells(&self, grounder: &mut Grounder<'a>, row: u64) -> Result<Cells> {
        let Some(select) = self.product else { return Ok(self.factors[0].table.row(row as usize).into()) };
        for ((source, factor), own) in select.sources.iter().zip(self.factors.iter()).zip(self.parts(row)) {
            grounder.bind(&source.columns, factor.table.row(own as usize));
        }
        select.output.iter().map(|value| grounder.value(value)).collect()
    }
}

impl<'a> Grounder<'a> {
    /// The selection behind a search space's rows, if it is every combination of its sources.
    pub fn product(&self, domain: RelationId) -> Option<&'a Select> {
        let Relation::Select(select) = &self.plan[domain].relation else { return None };
        let is_plain = select.sources.iter().all(|source| self.plan[source.relation].parameters.is_empty());
        (is_plain && select.filter.is_empty() && select.sources.len() > 1).then_some(select)
    }

    pub(super) fn layouts(&mut self, relation: RelationId, space: &'a Space) -> Result<Vec<Layout<'a>>> {
        let product = self.product(space.domain);
        let tables =
            product.map_or(vec![space.domain], |own| own.sources.iter().map(|source| source.relation).collect());
        let factors = tables.into_iter().map(|id| self.table(id).map(Factor::new)).collect::<Result<Vec<_>>>()?;
        let rows = factors.iter().try_fold(1_u64, |rows, factor| rows.checked_mul(factor.table.len() as u64));
        let rows = rows.ok_or_else(|| {
            Error::limit("this search space is past the limit of 2^64 rows").at(self.plan[relation].span)
        })?;
        let axis = Axis::of(Domain::interval(1, if matches!(space.choice, Choice::Subset) { 1 } else { rows as i64 }));
        let (first, mut layouts) =
            (Layout { relation, space, factors: factors.into(), product, rows, number: 0, axis }, Vec::new());
        for (number, range) in space.choice.ranges().iter().enumerate() {
            let axis = self.axis(range, rows as usize, |own, row| {
                first.cells(own, row as u64).map(|cells| own.bind_row(space, &cells))
            })?;
            layouts.push(Layout { number, axis, ..first.clone() });
        }
        Ok(if layouts.is_empty() { vec![first] } else { layouts })
    }
}
