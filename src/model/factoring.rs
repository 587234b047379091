//! A count of pairs, one from each of two groups that have at most one true member, is one conjunction.
//!
//! Joining a subset with itself gives such counts: "plays at home in this round and in the next" is a pair for each
//! two opponents, where "some home game now, and some home game next" says the same.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Lit, Model};

/// The pairs within a side are all compared, so a side may have only this many literals.
const LARGEST_SIDE: usize = 200;

type Side = IndexSet<Lit, FxBuildHasher>;

/// Conjunctions of two literals that hang together by their first or by their second.
#[derive(Default)]
struct Block {
    firsts: Side,
    seconds: Side,
    members: Vec<Lit>,
}

impl Model {
    fn pair(&self, lit: Lit) -> Option<[Lit; 2]> {
        self.conjuncts(lit.node()).try_into().ok().filter(|_| lit.is_positive())
    }

    /// A first literal goes to the block of the first of its partners that has one.
    fn blocks(&self, lits: &[Lit]) -> Vec<Block> {
        let mut by_first = IndexMap::<Lit, Vec<(Lit, Lit)>, FxBuildHasher>::default();
        for (lit, [first, second]) in lits.iter().filter_map(|&lit| Some((lit, self.pair(lit)?))) {
            by_first.entry(first).or_default().push((second, lit));
        }
        let (mut blocks, mut block_of) = (Vec::<Block>::new(), FxHashMap::<Lit, usize>::default());
        for (first, partners) in by_first.into_iter().filter(|own| (2..=LARGEST_SIDE).contains(&own.1.len())) {
            let at = partners.iter().find_map(|own| block_of.get(&own.0).copied()).unwrap_or(blocks.len());
            blocks.resize_with(blocks.len().max(at + 1), Block::default);
            blocks[at].firsts.insert(first);
            for (second, member) in partners {
                block_of.entry(second).or_insert(at);
                blocks[at].seconds.insert(second);
                blocks[at].members.push(member);
            }
        }
        blocks
    }

    /// Whether each pair is a member just once, or else cannot hold, and at most one pair holds.
    fn is_product(&self, Block { firsts, seconds, members }: &Block) -> bool {
        let are_exclusive = |side: &Side| (0..side.len()).all(|a| (0..a).all(|b| self.exclusive(side[a], side[b])));
        let is_dense = members.len() > firsts.len() + seconds.len() && firsts.len().max(seconds.len()) <= LARGEST_SIDE;
        if !is_dense || !are_exclusive(firsts) || !are_exclusive(seconds) {
            return false;
        }
        let pairs = FxHashSet::from_iter(members.iter().filter_map(|&member| self.pair(member)));
        let is_covered = |a: Lit| seconds.iter().all(|&b| pairs.contains(&[a, b]) || self.exclusive(a, b));
        pairs.len() == members.len() && firsts.iter().copied().all(is_covered)
    }

    /// Takes the products out of `lits`, and gives a literal for each. In a solution, the count stays the same.
    pub(super) fn factor_pairs(&mut self, lits: &mut Vec<Lit>) -> Vec<Lit> {
        let products = Vec::from_iter(self.blocks(lits).into_iter().filter(|block| self.is_product(block)));
        if !products.is_empty() {
            let taken = FxHashSet::from_iter(products.iter().flat_map(|block| &block.members));
            lits.retain(|lit| !taken.contains(lit));
            self.note_rewrite("a count of pairs from two exclusive groups is one conjunction");
        }
        let conjunction = |block: Block| {
            let (first, second) = (self.any(block.firsts), self.any(block.seconds));
            self.and(first, second)
        };
        products.into_iter().map(conjunction).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_stays_the_same_and_near_misses_are_left() {
        for miss in ["none", "a pair is missing", "a pair is repeated", "a side is not exclusive"] {
            let mut model = Model::default();
            let [firsts, seconds] = [(); 2].map(|()| [(); 3].map(|()| model.new_free()));
            model.at_most_one(&firsts);
            model.at_most_one(&seconds[usize::from(miss == "a side is not exclusive")..]);
            model.forbid(&[firsts[0], seconds[0]]);
            let pairs = firsts.iter().flat_map(|&a| seconds.map(|b| (a, b))).skip(1);
            let mut lits = Vec::from_iter(pairs.map(|(a, b)| model.and(a, b)));
            lits.truncate(lits.len() - usize::from(miss == "a pair is missing"));
            lits.extend((miss == "a pair is repeated").then_some(lits[0]));
            assert_eq!(model.factor_pairs(&mut lits.clone()).len(), usize::from(miss == "none"), "{miss}");
            let count = model.count(&lits).unwrap();
            for solution in model.solutions() {
                assert_eq!(solution.linear(&count), lits.iter().filter(|&&lit| solution.holds(lit)).count() as i64);
            }
        }
    }
}
