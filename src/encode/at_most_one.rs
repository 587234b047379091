//! At most one of some literals. All three encodings have only binary clauses.

use super::{Cnf, Literal, TRUE};

const PAIRWISE: usize = 6;
const SEQUENTIAL: usize = 24;

impl Cnf {
    pub fn at_most_one(&mut self, members: &[Literal]) {
        let members: Vec<Literal> = members.iter().copied().filter(|&member| member != -TRUE).collect();
        if let Some(inequalities) = &mut self.inequalities {
            inequalities
                .push(super::Weighted { terms: members.iter().map(|&member| (-1, member)).collect(), offset: 1 });
        } else if members.len() <= PAIRWISE {
            // ¬a ∨ ¬b for each pair.
            for (at, &a) in members.iter().enumerate() {
                members[..at].iter().for_each(|&b| self.add(&[-b, -a]));
            }
        } else if members.len() <= SEQUENTIAL {
            // Sinz's counter, three members at a time: s says "one so far", and joins the next three as a member.
            let so_far = self.fresh();
            self.at_most_one(&[&members[..3], &[-so_far]].concat());
            self.at_most_one(&[&[so_far], &members[3..]].concat());
        } else {
            // Chen's product: each member implies its row and its column of a grid, and at most one of each holds.
            let width = members.len().isqrt();
            let height = members.len().div_ceil(width);
            let (columns, rows) = (self.reserve(width), self.reserve(height));
            for (at, &member) in members.iter().enumerate() {
                self.add(&[-member, columns + (at % width) as Literal]);
                self.add(&[-member, rows + (at / width) as Literal]);
            }
            self.at_most_one(&Vec::from_iter(columns..columns + width as Literal));
            self.at_most_one(&Vec::from_iter(rows..rows + height as Literal));
        }
    }
}

#[cfg(test)]
mod tests {
    use varisat::{ExtendFormula, Lit, Solver};

    use super::*;

    #[test]
    fn each_encoding_allows_one_member_and_no_two() {
        for count in [PAIRWISE, PAIRWISE + 1, SEQUENTIAL, SEQUENTIAL + 1] {
            let (mut cnf, mut solver) = (Cnf::new(), Solver::new());
            let members = Vec::from_iter((0..count).map(|_| cnf.fresh()));
            cnf.at_most_one(&members);
            let lit = |&literal: &Literal| Lit::from_dimacs(literal as isize);
            cnf.iter().for_each(|clause| solver.add_clause(&Vec::from_iter(clause.iter().map(lit))));
            for (a, b) in members.iter().flat_map(|a| members.iter().map(move |b| (a, b))) {
                solver.assume(&[lit(a), lit(b)]);
                assert_eq!(solver.solve().unwrap(), a == b, "{count}: {a}, {b}");
            }
        }
    }
}
