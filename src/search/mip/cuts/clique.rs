//! Clique cuts: of columns that exclude each other in pairs, at most one is 1.

use rustc_hash::FxHashSet;

use crate::search::mip::program::{Program, Row};

/// The values of the columns from which cliques are grown.
const FRACTIONAL: std::ops::Range<f64> = 0.05..0.95;
/// A clique must have this much in it, where 1 is allowed, to be worth a row.
const BROKEN: f64 = 1.05;
/// The most work for one round.
const EFFORT: u64 = 3_000_000;

/// The columns that start a clique, and the rows of each that are looked at.
const SEEDS: usize = 200;
const ROWS: usize = 400;
/// The simplex method's operations in the time that a term of a row takes.
const TERM_WORK: u64 = 6;

/// The columns that a row shows cannot be 1 together with this one.
fn excluded(program: &Program, column: usize, work: &mut u64) -> FxHashSet<usize> {
    let mut found = FxHashSet::default();
    for row in program.rows_of[column]
        .iter()
        .take(ROWS)
        .map(|&at| &program.rows[at as usize])
        .filter(|row| row.terms.len() <= ROWS)
    {
        let (own, (least, most)) =
            (row.terms.iter().find(|term| term.0 == column).map_or(0, |term| term.1), row.reach(&program.bounds));
        let room =
            if own > 0 { i128::from(row.high) - least } else { most - i128::from(row.low) } - i128::from(own.abs());
        let clashes = |term: &&(usize, i64)| {
            term.0 != column
                && program.bounds[term.0] == (0, 1)
                && (term.1 > 0) == (own > 0)
                && i128::from(term.1.abs()) > room
        };
        found.extend(row.terms.iter().filter(clashes).map(|term| term.0));
        *work += TERM_WORK * row.terms.len() as u64;
    }
    found
}

pub fn separate(program: &Program, values: &[f64], work: &mut u64) -> Vec<Row> {
    let mut seeds = Vec::from_iter(
        (0..values.len()).filter(|&at| program.bounds[at] == (0, 1) && FRACTIONAL.contains(&values[at])),
    );
    seeds.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    let (mut neighbours, mut cuts, limit) = (rustc_hash::FxHashMap::default(), Vec::new(), *work + EFFORT);
    for seed in seeds.into_iter().take(SEEDS) {
        let mut open =
            Vec::from_iter(neighbours.entry(seed).or_insert_with(|| excluded(program, seed, work)).iter().copied());
        open.sort_by(|&a, &b| values[a].total_cmp(&values[b]).then(a.cmp(&b)));
        let (mut clique, mut total) = (vec![seed], values[seed]);
        while let Some(next) = open.pop().filter(|&next| *work < limit && (values[next] > 0.0 || total > BROKEN)) {
            let own = neighbours.entry(next).or_insert_with(|| excluded(program, next, work));
            open.retain(|other| own.contains(other));
            clique.push(next);
            total += values[next];
        }
        clique.sort_unstable();
        cuts.extend((total > BROKEN).then(|| Row {
            terms: clique.into_iter().map(|column| (column, -1)).collect(),
            low: -1,
            high: 0,
        }));
    }
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_is_cut_off_and_a_path_is_not() {
        let cuts = |pairs: &[(usize, usize)]| {
            let rows = pairs.iter().map(|&(a, b)| Row { terms: vec![(a, -1), (b, -1)], low: -1, high: 0 }).collect();
            let mut program = Program { bounds: vec![(0, 1); 3], rows, ..Program::default() };
            program.index();
            separate(&program, &[0.5; 3], &mut 0)
        };
        assert_eq!(
            cuts(&[(0, 1), (1, 2), (0, 2)])[0],
            Row { terms: vec![(0, -1), (1, -1), (2, -1)], low: -1, high: 0 }
        );
        assert_eq!(cuts(&[(0, 1), (1, 2)]), []);
    }
}
