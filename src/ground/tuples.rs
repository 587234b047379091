//! Numbers tuples of cells in order of first appearance, with no allocation for each.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::cell::Cell;
use crate::base::Datum;

const NONE: u32 = u32::MAX;

pub struct Tuples {
    width: usize,
    cells: Vec<Cell>,
    count: usize,
    hashed: HashTable<u32>,
    /// A single small natural number, the usual key, is looked up by position.
    direct: Vec<u32>,
    direct_limit: u64,
}

impl Tuples {
    /// `expected` is about how many tuples may come.
    pub fn new(width: usize, expected: usize) -> Self {
        Self {
            width,
            cells: Vec::new(),
            count: 0,
            hashed: HashTable::new(),
            direct: Vec::new(),
            direct_limit: 4 * expected as u64 + 64,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn get(&self, number: usize) -> &[Cell] {
        &self.cells[number * self.width..(number + 1) * self.width]
    }

    #[inline]
    fn position(&self, tuple: &[Cell]) -> Option<usize> {
        match *tuple {
            [Cell::Known(Datum::Int(n))] if (n as u64) < self.direct_limit => Some(n as usize),
            _ => None,
        }
    }

    #[inline]
    pub fn find(&self, tuple: &[Cell]) -> Option<usize> {
        match self.position(tuple) {
            Some(at) => self.direct.get(at).filter(|&&number| number != NONE),
            None => self.hashed.find(FxBuildHasher.hash_one(tuple), |&number| self.get(number as usize) == tuple),
        }
        .map(|&number| number as usize)
    }

    /// A new tuple gets the number that [`Tuples::len`] had.
    #[inline]
    pub fn insert(&mut self, tuple: &[Cell]) -> usize {
        if let Some(known) = self.find(tuple) {
            return known;
        }
        self.cells.extend_from_slice(tuple);
        match self.position(tuple) {
            Some(at) => {
                self.direct.resize(self.direct.len().max(at + 1), NONE);
                self.direct[at] = self.count as u32;
            }
            None => {
                let hash =
                    |&number: &u32| FxBuildHasher.hash_one(&self.cells[number as usize * self.width..][..self.width]);
                self.hashed.insert_unique(FxBuildHasher.hash_one(tuple), self.count as u32, hash);
            }
        }
        self.count += 1;
        self.count - 1
    }
}
