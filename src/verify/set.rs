//! The evaluator's relations.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::base::Datum;
use crate::database::Rows;

/// A tuple of which some values are given.
pub type Pattern = SmallVec<[Option<Datum>; 4]>;

/// A set of tuples, with an index for each choice of given columns that has been asked for.
pub struct Set {
    rows: Rc<Rows>,
    indexes: RefCell<Vec<Rc<Chains>>>,
}

/// The first row and the number of rows of each key, and for each row the next one of its key.
struct Chains {
    given: SmallVec<[bool; 8]>,
    heads: HashTable<(u32, u32)>,
    /// The heads of the keys that are one small natural number, by that number. They save two waits for memory.
    numbered: Vec<(u32, u32)>,
    next: Vec<u32>,
}

fn number(mut key: impl Iterator<Item = Datum>) -> Option<usize> {
    if let (Some(Datum::Int(n)), None) = (key.next(), key.next()) { n.try_into().ok() } else { None }
}

fn hash(values: impl Iterator<Item = Datum>) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    values.for_each(|value| value.hash(&mut hasher));
    hasher.finish()
}

impl Set {
    pub fn new(arity: usize, cells: Vec<Datum>) -> Rc<Set> {
        Set::of_distinct(Rc::new(Rows::inferred("", vec![String::new(); arity], cells).into_set()))
    }

    /// The rows must be in ascending order.
    pub fn of_distinct(rows: Rc<Rows>) -> Rc<Set> {
        Rc::new(Set { rows, indexes: RefCell::default() })
    }

    pub fn len(&self) -> usize {
        self.iter().len()
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, Datum> {
        self.rows.iter()
    }

    pub fn sorted(&self) -> Vec<Datum> {
        self.rows.cells.clone()
    }

    pub fn tuple(&self, row: u32) -> &[Datum] {
        &self.rows.cells[row as usize * self.rows.columns.len()..][..self.rows.columns.len()]
    }

    fn chains(&self, pattern: &Pattern) -> Rc<Chains> {
        if let Some(known) = self
            .indexes
            .borrow()
            .iter()
            .find(|index| index.given.iter().zip(pattern).all(|(given, value)| *given == value.is_some()))
        {
            return known.clone();
        }
        let key =
            |row: u32| self.tuple(row).iter().zip(pattern).filter(|(_, value)| value.is_some()).map(|(&own, _)| own);
        let small = (0..self.len() as u32).filter_map(|row| number(key(row))).filter(|&n| n < 8 * self.len());
        let (count, end) = small.fold((0, 0), |(count, end), n| (count + 1, end.max(n + 1)));
        let mut chains = Chains {
            given: pattern.iter().map(Option::is_some).collect(),
            heads: HashTable::with_capacity(self.len() - count),
            numbered: vec![(0, 0); end],
            next: vec![0; self.len()],
        };
        for row in (0..self.len() as u32).rev() {
            let head = number(key(row)).and_then(|n| chains.numbered.get_mut(n)).unwrap_or_else(|| {
                let entry =
                    chains.heads.entry(hash(key(row)), |head| key(head.0).eq(key(row)), |head| hash(key(head.0)));
                entry.or_insert((row, 0)).into_mut()
            });
            (chains.next[row as usize], *head) = (head.0, (row, head.1 + 1));
        }
        let chains = Rc::new(chains);
        self.indexes.borrow_mut().push(chains.clone());
        chains
    }

    /// The rows that fit a pattern.
    pub fn matches(&self, pattern: &Pattern) -> impl ExactSizeIterator<Item = u32> + use<> {
        let chains = pattern.iter().any(Option::is_some).then(|| self.chains(pattern));
        let fits = |head: &(u32, u32)| {
            self.tuple(head.0).iter().zip(pattern).all(|(own, value)| value.is_none_or(|value| value == *own))
        };
        let (mut row, count) = chains.as_ref().map_or((0, self.len() as u32), |chains| {
            let key = || pattern.iter().flatten().copied();
            let numbered = number(key()).and_then(|n| chains.numbered.get(n));
            *numbered.or_else(|| chains.heads.find(hash(key()), fits)).unwrap_or(&(0, 0))
        });
        (0..count).map(move |position| match &chains {
            Some(chains) if position > 0 => {
                row = chains.next[row as usize];
                row
            }
            _ => row + position,
        })
    }
}
