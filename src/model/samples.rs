//! Small random models with every kind of node and constraint, and their solutions by brute force, for tests.

use fastrand::Rng;

use super::{Affine, Assignment, Cumulative, Domain, Element, Global, Linear, Lit, Model, Network, NodeId, Task};

pub struct Sampler {
    pub model: Model,
    pub random: Rng,
    lits: Vec<Lit>,
    choices: Vec<NodeId>,
    numbers: Vec<Linear>,
}

impl Sampler {
    pub fn new(seed: u64) -> Self {
        let (mut model, mut random) = (Model { is_ground: true, ..Model::default() }, Rng::with_seed(seed));
        let lits = Vec::from_iter((0..3).map(|_| model.new_free()));
        let mut choice = |at: usize| {
            let min = random.i64(-2..2);
            let domain = Domain::interval(min, min + if at == 0 { random.i64(2..18) } else { random.i64(1..5) });
            model.new_choice(
                if domain.size() > 3 && random.u8(..4) == 0 { domain.outside(min + 1, min + 1) } else { domain },
                (at == 3).then_some(min),
            )
        };
        let choices = Vec::from_iter((0..4).map(&mut choice));
        Self { numbers: choices.iter().map(|&choice| Linear::node(choice)).collect(), model, random, lits, choices }
    }

    pub fn lit(&mut self) -> Lit {
        self.lits[self.random.usize(..self.lits.len())].signed(self.random.bool())
    }

    fn number(&mut self) -> Linear {
        self.numbers[self.random.usize(..self.numbers.len())].clone()
    }

    fn sum(&mut self) -> Linear {
        let parts = [self.number(), self.number(), Linear::weighted([(self.lit(), 3), (self.lit(), 2)]).unwrap()];
        Linear::combine(parts.iter().map(|part| (part, self.random.i64(-3..4)))).unwrap()
    }

    fn add_node(&mut self) {
        let ([p, q, r], [x, y], sum) = ([(); 3].map(|()| self.lit()), [self.number(), self.number()], self.sum());
        let (Self { model, random, lits, numbers, choices }, constant) = (self, Linear::constant);
        let (a, b) = (choices[random.usize(..3)], choices[random.usize(..3)]);
        match random.u8(..14) {
            0 => lits.push(model.all([p, q, r])),
            1 => lits.push(model.at_least(&x, random.i128(-3..9)).unwrap()),
            2 => lits.push(model.at_least(&sum, random.i128(-3..9)).unwrap()),
            3 => lits.push(model.same(a, b, random.i32(-1..2))),
            4 => lits.push(model.is(choices[random.usize(..4)], random.i64(-1..4))),
            5 => lits.extend(model.reached(Network {
                starts: vec![p, Lit::FALSE, Lit::FALSE],
                edges: vec![(0, 1, q), (1, 2, r), (2, 1, p)],
            })),
            6 => numbers.push(sum),
            7 => numbers.push(model.max(&[(p, x), (q, y)]).unwrap()),
            8 => numbers.push(
                model
                    .max(&[(p, constant(4)), (q, constant(-1)), (r, constant(4)), (!p, constant(random.i64(-3..3)))])
                    .unwrap(),
            ),
            9 => numbers.push(model.gated(p, &x).unwrap()),
            10 => {
                let divisor = model.max(&[(Lit::TRUE, constant(random.i64(1..4))), (p, y)]).unwrap();
                numbers.push(model.quotient(&x, &divisor).unwrap());
            }
            11 if model.bounds(&sum).unwrap().1.abs() < 200 && model.bounds(&x).unwrap().1.abs() < 200 => {
                numbers.push(model.product(if random.bool() { &sum } else { &x }, &sum).unwrap())
            }
            12 if a != b => {
                let [height, width] =
                    [a, b].map(|own| (model.domain(own).max() - model.domain(own).min() + 1) as usize);
                let (origin, entries) = (
                    [a, b].map(|own| model.domain(own).min()),
                    (0..height * width).map(|_| random.i64(-4..9)).collect(),
                );
                numbers.push(model.element(Element { indices: [a, b], origin, width, entries }));
            }
            _ => lits.push(model.equals(&sum, random.i128(-2..6)).unwrap()),
        }
    }

    fn add_constraint(&mut self) {
        match self.random.u8(..9) {
            0 => {
                let group = self
                    .choices
                    .iter()
                    .skip(self.random.usize(..2))
                    .map(|&choice| (choice, self.random.i64(0..2)))
                    .collect();
                self.model.section().all_different.push(group);
            }
            1 => {
                let mut task = |at: usize| {
                    let present = if self.random.bool() { self.lit() } else { Lit::TRUE };
                    (
                        Task {
                            start: Affine { node: Some(self.choices[at]), offset: self.random.i64(0..2) },
                            length: self.random.i64(1..4),
                            present,
                        },
                        self.random.i64(1..4),
                    )
                };
                let tasks = (0..4).map(&mut task).collect();
                self.model
                    .section()
                    .globals
                    .push(Global::Cumulative(Cumulative { tasks, capacity: self.random.i64(2..7) }));
            }
            2 => {
                let count = Linear::weighted([(); 4].map(|()| (self.lit(), 1))).unwrap();
                self.model.require_at_most(&count, 1).unwrap();
            }
            _ => {
                let clause = Vec::from_iter((0..self.random.usize(1..4)).map(|_| self.lit()));
                self.model.forbid(&clause);
            }
        }
    }

    /// Three in four have an objective.
    pub fn model(seed: u64) -> Model {
        let mut own = Self::new(seed);
        (0..own.random.usize(4..24)).for_each(|_| own.add_node());
        let parts = [own.sum(), own.numbers[own.numbers.len() - 1].clone()];
        own.model.objectives.extend(
            (!seed.is_multiple_of(4))
                .then(|| Linear::combine([(&parts[0], 1), (&parts[1], own.random.i64(-2..3))]).unwrap()),
        );
        (0..own.random.usize(1..5)).for_each(|_| own.add_constraint());
        own.model
    }
}

impl Model {
    pub fn assignments(&self) -> impl Iterator<Item = Assignment> {
        let sizes = self.decisions.iter().map(|&decision| self.domain(decision).size());
        (0..sizes.product::<u64>()).map(|mut code| {
            self.evaluate(|decision| {
                let (size, own) = (self.domain(decision).size(), code);
                code /= size;
                self.domain(decision).nth(own % size)
            })
        })
    }

    pub fn solutions(&self) -> Vec<Assignment> {
        self.assignments().filter(|own| self.is_solution(own)).collect()
    }

    pub fn cost(&self, values: &Assignment) -> i64 {
        self.objectives.first().map_or(0, |objective| values.linear(objective))
    }

    pub fn optimum(&self) -> Option<i64> {
        self.solutions().iter().map(|own| self.cost(own)).min()
    }
}
