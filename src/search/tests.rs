//! Every exact engine agrees with brute force, on models with every kind of node and constraint.

use super::*;
use crate::model::samples::Sampler;

fn agrees_with_brute_force(strategy: Strategy, threads: usize) {
    let (mut solved, cases) = (0, std::env::var("NPALGC_CASES").map_or(300, |own| own.parse().unwrap()));
    for seed in 0..cases {
        let model = Sampler::model(seed);
        let settings = Settings { strategy, threads, ..Settings::default() };
        let outcome = solve(&model, &Shape::General, &settings, &Budget::unlimited(), &mut |_, _| ())
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let best = outcome.best.map(|decided| model.assignment(&decided));
        assert!(outcome.proved && best.iter().all(|own| model.is_solution(own)), "seed {seed}");
        assert_eq!(best.as_ref().map(|own| model.cost(own)), model.optimum(), "seed {seed}");
        solved += u64::from(best.is_some());
    }
    assert!(solved > cases / 3 && solved < cases);
}

#[test]
fn linear_search() {
    agrees_with_brute_force(Strategy::Linear, 1);
}

#[test]
fn core_guided_search() {
    agrees_with_brute_force(Strategy::Core, 1);
}

#[test]
fn propagators() {
    agrees_with_brute_force(Strategy::Lazy, 1);
}

#[test]
fn branch_and_cut() {
    agrees_with_brute_force(Strategy::Mip, 1);
}

#[test]
fn neighbourhoods() {
    agrees_with_brute_force(Strategy::Lns, 1);
}

#[test]
fn all_members_on_eight_threads() {
    agrees_with_brute_force(Strategy::Auto, 8);
}
