//! No cut removes a whole point of the program, and propagation removes none either.

use fastrand::Rng;

use super::cuts;
use super::lp::{Ending, Lp};
use super::program::{Expression, Program, Row};
use super::relaxation::Relaxation;

/// Two amounts, each under a set-up, and three more Booleans, in a few random rows.
fn random_program(random: &mut Rng) -> Program {
    let bounds = [vec![(0, 1); 5], vec![(0, 20), (random.i64(-3..1), 18)]].concat();
    let mut rows = Vec::from_iter([0, 1].map(|at| {
        Expression::default().plus(random.i64(9..19), &Expression::of(at)).plus(-1, &Expression::of(5 + at))
    }));
    for _ in 0..random.usize(2..6) {
        let mut terms = Vec::from_iter(
            (0..7).map(|column| (column, if column < 5 { random.i128(-9..7) } else { random.i128(-1..3) })),
        );
        terms.retain(|_| random.bool());
        rows.push(Expression { terms: terms.into(), constant: random.i128(-8..12) });
    }
    let rows = rows.into_iter().filter_map(|own| Row::not_negative(own, &bounds)).collect();
    let mut program =
        Program { costs: (0..7).map(|_| random.i64(-9..20)).collect(), bounds, rows, ..Program::default() };
    program.index();
    program
}

fn points(program: &Program) -> Vec<Vec<f64>> {
    let all = program.bounds.iter().fold(vec![Vec::new()], |all: Vec<Vec<f64>>, &(low, high)| {
        all.iter().flat_map(|point| (low..=high).map(move |value| [point, &[value as f64][..]].concat())).collect()
    });
    all.into_iter().filter(|point| program.rows.iter().all(|row| row.efficacy(point) == 0.0)).collect()
}

#[test]
fn cuts_remove_the_optimum_of_the_lp_and_no_whole_point() {
    let mut found = 0;
    for seed in 0..250 {
        let mut random = Rng::with_seed(seed);
        let mut relaxation = Relaxation { program: random_program(&mut random), ..Relaxation::default() };
        let (whole, mut lp) = (points(&relaxation.program), Lp::new(&relaxation.program).unwrap());
        for _ in 0..4 {
            let program = &relaxation.program;
            lp.add_rows(program, lp.len()..program.rows.len());
            if lp.solve(program, &program.bounds, f64::MAX, 1000) != Ending::Optimal {
                assert!(whole.is_empty(), "seed {seed}");
                break;
            }
            let values = lp.values();
            for cut in cuts::general(&relaxation, &mut lp, &values, 10, &mut random) {
                assert!(
                    cut.efficacy(&values) > 0.0 && whole.iter().all(|point| cut.efficacy(point) == 0.0),
                    "seed {seed}: {cut:?}"
                );
                relaxation.program.rows.push(cut);
                found += 1;
            }
        }
    }
    assert!(found > 100, "{found}");
}

#[test]
fn propagation_keeps_every_whole_point() {
    let mut narrowed = 0;
    for seed in 0..150 {
        let program = random_program(&mut Rng::with_seed(seed));
        let (mut bounds, mut changed, whole) = (program.bounds.clone(), Vec::from_iter(0..7), points(&program));
        let is_open = program.propagate(&mut bounds, &mut changed).is_some();
        let is_within =
            |point: &Vec<f64>| point.iter().zip(&bounds).all(|(&value, own)| (own.0..=own.1).contains(&(value as i64)));
        assert!(whole.iter().all(|point| is_open && is_within(point)), "seed {seed}");
        narrowed += changed.len() - 7;
    }
    assert!(narrowed > 100);
}
