//! The incremental cost always equals a recount.

use std::sync::Arc;

use fastrand::Rng;

use super::state::State;
use crate::base::Budget;
use crate::model::{Domain, Linear, Lit, Model, Network};

/// A model with every kind of node and constraint.
fn random_model(random: &mut Rng) -> Model {
    let mut model = Model::default();
    let mut lits: Vec<Lit> = (0..4).map(|_| model.new_free()).collect();
    let choices: Vec<_> = (0..8).map(|at| model.new_choice(Domain::interval(0, 8), (at == 7).then_some(0))).collect();
    let mut numbers: Vec<Linear> = choices.iter().map(|&choice| Linear::node(choice)).collect();
    for _ in 0..30 {
        let mut lit = || lits[random.usize(..lits.len())].signed(random.bool());
        let (p, q, r) = (lit(), lit(), lit());
        let mut number = || numbers[random.usize(..numbers.len())].clone();
        let (x, y) = (number(), number());
        match random.u8(..9) {
            0 => lits.push(model.all([p, q, r])),
            1 => lits.push(model.at_least(&x, random.i128(-3..9)).unwrap()),
            2 => lits.push(model.same(choices[random.usize(..8)], choices[random.usize(..8)], random.i32(-1..2))),
            3 => lits.push(model.is(choices[random.usize(..8)], random.i64(0..9))),
            4 => lits.extend(model.reached(Network {
                starts: vec![p, Lit::FALSE, Lit::FALSE],
                edges: vec![(0, 1, q), (1, 2, r), (2, 1, p)],
            })),
            5 => numbers.push(Linear::combine([(&x, 2), (&y, -1), (&Linear::weighted([(p, 3)]).unwrap(), 1)]).unwrap()),
            6 => numbers.push(model.max(&[(p, x), (q, y)]).unwrap()),
            7 => numbers.push(model.gated(p, &x).unwrap()),
            _ => numbers.push(model.quotient(&x, &Linear::constant(3)).unwrap()),
        }
    }
    for _ in 0..6 {
        let clause: Vec<Lit> =
            (0..random.usize(1..4)).map(|_| lits[random.usize(..lits.len())].signed(random.bool())).collect();
        model.forbid(&clause);
    }
    for (a, b) in (0..random.usize(2..9)).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let same = model.same(choices[a], choices[b], 0);
        model.require(!same);
    }
    model.merge_exclusions(&Budget::unlimited());
    model.objectives.push(numbers[numbers.len() - 1].clone());
    model
}

#[test]
fn the_incremental_cost_equals_a_recount() {
    let mut broken_states = 0;
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let model = Arc::new(random_model(&mut random));
        let start = |values| {
            let mut state = State::new(model.clone(), values);
            state.aim_below(2, state.values.linear(&model.objectives[0]));
            state
        };
        let mut state = start(model.evaluate(|decision| model.domain(decision).min()));
        for _ in 0..60 {
            let decision = model.decisions[random.usize(..model.decisions.len())];
            state.assign(decision, model.domain(decision).nth(random.u64(..model.domain(decision).size())));
            let recount = start(model.evaluate(|decision| state.values[decision]));
            assert_eq!((state.penalty, state.broken.len()), (recount.penalty, recount.broken.len()), "seed {seed}");
            assert_eq!(state.is_feasible(), model.is_solution(&recount.values), "seed {seed}");
            broken_states += usize::from(state.penalty > 0);
        }
    }
    assert!(broken_states > 1000);
}
